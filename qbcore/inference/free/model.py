"""The posterior for free spectra.

Strengths are integrated out. Each source's power in each band, and each band's noise, are set to
their best values at the mode (empirical Bayes), so that only positions are sampled.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qbcore.arrays import Complexes, Floats, Integers
from qbcore.domain import AXES
from qbcore.inference.free.data import FreeData
from qbcore.inference.free.impostors import objection
from qbcore.inference.free.kernel import reduce_blocks
from qbcore.inference.free.levels import Spectra, column_weights, decibels
from qbcore.inference.free.model_error import Dispersion, dispersion
from qbcore.inference.free.occam import log_bayes_factors, occam_term
from qbcore.inference.free.proposals import Proposer
from qbcore.inference.free.solution import Projection, Solution, adjoint
from qbcore.inference.free.summary import free_summary
from qbcore.inference.model import Fit, ascend, laplace
from qbcore.inference.prior import Prior, log_standard_normal
from qbcore.inference.result import FitSummary, SourceDraws, source_draws
from qbcore.maps.steering import row_energies
from qbcore.measurement import Measurement, Notice
from qbcore.parallel import in_blocks
from qbcore.physics.green import Green, path_lengths
from qbcore.physics.kinds import KINDS
from qbcore.physics.sources import Source
from qbcore.sampling.target import Chains, Target

PROPOSALS = 2
WORTH_FITTING = 0.6  # of the best score
MAIN_LOBE = 3.0  # RMS phase difference across the array, in radians
SHARED_ERROR_MARGIN = 2.0  # an interval is narrowed no further than this times the sandwich's
SAME_WEIGHTS = 0.15  # in the logarithm
BLOCK_VALUES = 400_000


@dataclass(frozen=True)
class _State:
    """`lengths` is (band, column): the norms that the columns were divided by."""

    kinds: Sequence[str]
    latent: Floats
    log_density: float
    greens: list[Green]
    lengths: Floats
    solution: Solution


@dataclass(frozen=True)
class FreeModel:
    measurement: Measurement
    data: FreeData
    prior: Prior
    proposer: Proposer
    dispersion: Dispersion

    @classmethod
    def create(cls, measurement: Measurement, prior: Prior) -> "FreeModel":
        data = FreeData.of(measurement)
        untempered = Dispersion.none(len(data.wavenumbers))
        return cls(measurement, data, prior, Proposer(data, prior.domain), untempered)

    @property
    def cost(self) -> float:
        return float(self.data.rows.size + 20 * self.data.present.size)

    @property
    def coarsening(self) -> float:
        return self.proposer.coarsening

    def retuned(self, fit: Fit) -> "FreeModel":
        found = dispersion(self._restore(fit).solution)
        if np.abs(np.log(found.weights / self.dispersion.weights)).mean() < SAME_WEIGHTS:
            return self
        return replace(self, dispersion=found)

    def propose(self, fit: Fit, hints: Floats | None = None) -> list[Source]:
        solution = self._restore(fit).solution
        points = self.proposer.positions(solution, self.dispersion)
        if hints is not None:
            points = np.concatenate([points, hints[:8]])
        scored = []
        for kind in self.prior.kinds:
            columns = self._columns([kind] * len(points), points[None])[0][:, 0]
            evidence = solution.new_evidence(columns / np.sqrt(row_energies(columns))[..., None])
            gains = self.dispersion.weights @ evidence.gain(evidence.best_snr)
            # Noise alone gains about a quarter per band and unit of weight.
            gains = (gains - self.dispersion.weights.sum() / 4).reshape(len(points), -1).sum(axis=1)
            scored += [(gain, Source(kind, at)) for gain, at in zip(gains, points, strict=True)]
        scored.sort(key=lambda entry: -entry[0])
        chosen = [scored[0][1]]
        for gain, source in scored[1:]:
            if gain > WORTH_FITTING * scored[0][0] and all(
                other.kind != source.kind
                or np.linalg.norm(other.position - source.position) > self.prior.wavelength / 2
                for other in chosen
            ):
                chosen.append(source)
        chosen = chosen[: PROPOSALS * len(self.prior.kinds)]
        # The flanks of an extended source could otherwise crowd out a weaker source elsewhere.
        clear = [source for _, source in scored if self._clear_of(fit, source.position)]
        return chosen + [source for source in clear[:1] if not any(source is c for c in chosen)]

    def _clear_of(self, fit: Fit, position: Floats) -> bool:
        """Whether a point is outside the main lobe of every source, where that is loudest."""
        points = np.array([position, *(source.position for source in fit.sources)])
        paths = path_lengths(self.data.sensors, points, self.data.wavenumbers)
        powers = self.data.energy[:, None] * (fit.nuisance > 0) + np.finfo(float).tiny
        wavenumbers = self.data.wavenumbers @ powers / powers.sum(axis=0)
        spreads = np.std(paths[1:] - paths[0], axis=1)[self._owners(fit.kinds)]
        return bool(np.all(wavenumbers * spreads > MAIN_LOBE))

    def fit(self, starts: Sequence[Source]) -> Fit:
        kinds = [source.kind for source in starts]
        owners = self._owners(kinds)
        silent = np.zeros((len(self.data.wavenumbers), len(owners)))
        state = self._state(kinds, self.prior.latent(starts), silent, passes=2)
        if not starts:
            return Fit((), state.latent, np.empty((0, 0)), 0.0, np.empty(0), silent)
        state, _ = ascend(
            state,
            lambda last, point: self._state(kinds, point, last.solution.ratios, passes=1),
            self._quadratic,
            most_steps=25,
        )
        # A power fitted to a band's noise would hold the source in place; shrink those away.
        _, activity = log_bayes_factors(state.solution.own_evidence(), self.dispersion)
        ratios = state.solution.ratios * np.where(activity > 0.5, 1, activity)
        state, curvature = ascend(
            self._state(kinds, state.latent, ratios),
            lambda _, point: self._state(kinds, point, ratios),
            self._quadratic,
            most_steps=5,
        )
        log_density = float(log_standard_normal(state.latent))
        log_density += occam_term(state.solution, self.dispersion)
        log_density += float(self.dispersion.weights @ state.solution.log_likelihoods)
        covariance, evidence = laplace(log_density, curvature)
        sources = tuple(
            Source(kind, green.points[0]) for kind, green in zip(kinds, state.greens, strict=True)
        )
        loudness = row_energies(state.solution.amplitudes).sum(axis=0) @ np.eye(len(kinds))[owners]
        return Fit(sources, state.latent, covariance, evidence, loudness, ratios)

    def objection(self, fit: Fit) -> Notice | None:
        if not fit.sources:
            return None
        solution = self._restore(fit).solution
        return objection(fit, solution, self._owners(fit.kinds), self.dispersion)

    def _owners(self, kinds: Sequence[str]) -> Integers:
        widths = [len(KINDS[kind].strength_names(self.prior.dimension)) for kind in kinds]
        return np.repeat(np.arange(len(kinds)), np.array(widths, dtype=int))

    def _positions(self, latent: Floats) -> Floats:
        shape = (*latent.shape[:-1], latent.shape[-1] // self.prior.dimension, self.prior.dimension)
        return self.prior.physical("monopole", latent.reshape(shape))[0]

    def _columns(self, kinds: Sequence[str], positions: Floats) -> tuple[Complexes, list[Green]]:
        """(band, batch, column, sensor) columns for (batch, source, axis) positions."""
        data, owners = self.data, self._owners(kinds)
        shape = (len(data.wavenumbers), len(positions), len(owners), len(data.sensors))
        columns, greens = np.empty(shape, dtype=complex), []
        for index, kind in enumerate(kinds):
            greens.append(Green(data.sensors, data.wavenumbers, positions[:, index]))
            own = slice(*np.searchsorted(owners, [index, index + 1]))
            values = KINDS[kind].columns(greens[-1], np.empty((len(positions), 0)))
            columns[:, :, own] = values.transpose(2, 0, 1, 3)
        return columns, greens

    def _state(
        self, kinds: Sequence[str], latent: Floats, ratios: Floats, passes: int = 0
    ) -> _State:
        batch, greens = self._columns(kinds, self._positions(latent[None]))
        lengths = np.sqrt(row_energies(batch[:, 0])) + np.finfo(float).tiny
        solution = Solution(Projection.of(self.data, batch[:, 0] / lengths[..., None]), ratios)
        for _ in range(passes):
            solution = solution.with_best_ratios()
        log_density = self.dispersion.weights @ solution.log_likelihoods - latent @ latent / 2
        return _State(kinds, latent, float(log_density), greens, lengths, solution)

    def _restore(self, fit: Fit) -> _State:
        return self._state(fit.kinds, fit.latent, fit.nuisance)

    def _derivatives(self, state: _State) -> tuple[Complexes, Integers, Floats]:
        """Of the unit columns, (block, pair, sensor), for each pair of column and axis.

        Also each pair's column, and the (pair, latent coordinate) chain rule.
        """
        data, dimension, columns = (
            self.data,
            self.prior.dimension,
            state.solution.projection.columns,
        )
        parts = [
            KINDS[kind].derivatives(green, np.empty((1, 0)))[0].reshape(-1, *green.value.shape[1:])
            for kind, green in zip(state.kinds, state.greens, strict=True)
        ]
        column_of = np.repeat(np.arange(columns.shape[1]), dimension)
        raw = np.concatenate(parts).swapaxes(0, 1) / state.lengths[:, column_of, None]
        raw = data.by_block(raw) * data.present[:, None]
        own = columns[:, column_of]
        # Neither the length nor the overall phase of a column matters.
        along = data.by_band(np.vecdot(own, raw)) / data.by_band(row_energies(own))
        raw -= own * data.by_block(along)[..., None]
        coordinate = self._owners(state.kinds)[column_of] * dimension
        coordinate += np.arange(len(column_of)) % dimension
        each = state.latent.reshape(-1, dimension)
        slopes = np.concatenate(
            [self.prior.slopes(*pair) for pair in zip(state.kinds, each, strict=True)]
        )
        return raw, column_of, np.diag(slopes)[coordinate]

    def _quadratic(self, state: _State) -> tuple[Floats, Floats]:
        """The gradient and Fisher information in the latent coordinates, at fixed powers."""
        data, solution = self.data, state.solution
        derivatives, column_of, chain = self._derivatives(state)
        weights = data.by_block(self.dispersion.weights)[:, None, None]
        precision = weights / data.by_block(solution.noise)[:, None, None]
        pull = precision * solution.amplitudes.conj() @ solution.residual
        volume = solution.spread.conj() @ solution.projection.columns
        pull -= weights * data.counts[:, None, None] * volume
        gradient = 2 * np.vecdot(pull[:, column_of], derivatives).real.sum(axis=0)
        power = precision * solution.amplitudes @ adjoint(solution.amplitudes)
        geometry = derivatives @ adjoint(solution.whiten(derivatives))
        information = 2 * np.sum((geometry * power[:, column_of][:, :, column_of]).real, axis=0)
        curvature = chain.T @ (information + information.T) / 2 @ chain
        return gradient @ chain - state.latent, curvature + np.diag(1 + 1e-13 * np.diag(curvature))

    def _widening(self, state: _State, covariance: Floats) -> Floats:
        """Per source, the factor on its interval that the scatter between sensors calls for.

        This is the sandwich variance with each sensor as one cluster, so it holds however a
        sensor's error is shared between snapshots, wavenumbers and sources.
        """
        data, solution = self.data, state.solution
        derivatives, column_of, chain = self._derivatives(state)
        precision = data.by_block(self.dispersion.weights / solution.noise)[:, None, None]
        pull = precision * solution.amplitudes.conj() @ solution.residual
        scores = 2 * np.sum((pull[:, column_of].conj() * solution.whiten(derivatives)).real, axis=0)
        moves = covariance @ chain.T @ scores
        sensors = len(data.sensors)
        variances = np.sum(moves**2, axis=1) * sensors / max(sensors - len(moves), sensors / 4)
        ratios = (variances / np.diag(covariance)).reshape(-1, self.prior.dimension)
        factors = np.sqrt(ratios[:, self.prior.domain.size > 0].mean(axis=1))
        return np.clip(1, factors, SHARED_ERROR_MARGIN * factors)

    def target(self, fit: Fit) -> tuple[Target, int]:
        """Quantities: each source's latent coordinates and level in turn."""
        data, kinds = self.data, fit.kinds
        members = np.eye(len(kinds))[self._owners(kinds)]
        occam = occam_term(self._restore(fit).solution, self.dispersion)
        roots = np.sqrt(np.maximum(fit.nuisance, 1e-8))[:, None]
        conjugate_rows = adjoint(data.rows)
        factors = (column_weights(data, kinds) / data.snapshots[:, None])[:, None]
        energy, floor, values = data.energy[:, None], data.floor[:, None], data.values[:, None]

        def evaluate_block(latent: Floats) -> Floats:
            columns, _ = self._columns(kinds, self._positions(latent))
            scales = data.by_block(roots / np.sqrt(row_energies(columns)))
            if not data.complete or len(data.bands) > len(columns):
                columns = data.by_block(columns) * data.present[:, None, None]
            overlap = columns.reshape(len(columns), -1, columns.shape[3]) @ conjugate_rows
            overlap = np.conjugate(overlap, out=overlap).reshape(*columns.shape[:3], -1)
            volume, fitted, power, variance = reduce_blocks(columns, overlap, scales)
            misfit = np.maximum(energy - data.by_band(fitted), 0) + floor
            per_band = -data.by_band(data.counts[:, None] * volume)
            per_band -= values * np.log(misfit / (energy + floor))
            unsure = (
                data.by_band(data.counts[:, None, None] * variance) * (misfit / values)[..., None]
            )
            levels = decibels(np.sum((data.by_band(power) + unsure) * factors, axis=0) @ members)
            each = np.dstack([latent.reshape(*levels.shape, -1), levels]).reshape(len(latent), -1)
            return np.column_stack([self.dispersion.weights @ per_band, each])

        def evaluate(points: Floats) -> tuple[Floats, Floats]:
            step = max(BLOCK_VALUES // (len(members) * data.present.size), 4)
            results = np.concatenate(
                in_blocks(lambda block: evaluate_block(points[block]), len(points), step)
            )
            log_density = results[:, 0] + occam + log_standard_normal(points)
            return np.where(np.isfinite(log_density), log_density, -np.inf), results[:, 1:]

        return Target(evaluate, self.prior.blocks(kinds)), 0

    def describe(
        self, modes: Sequence[Fit], chains: Chains | None, rng: np.random.Generator
    ) -> tuple[list[SourceDraws], FitSummary]:
        fit, data, dimension = modes[0], self.data, self.prior.dimension
        state = self._restore(fit)
        summary = free_summary(self.measurement, state.solution, self.dispersion)
        if chains is None:
            return [], summary
        factors = column_weights(data, fit.kinds) / state.lengths**2
        spectra = Spectra.of(state.solution, factors, self._owners(fit.kinds), self.dispersion)
        widening = self._widening(state, fit.covariance)
        recorded = chains.quantities.reshape(*chains.log_density.shape, len(fit.sources), -1)
        reported = np.empty_like(recorded)
        for index, block in enumerate(self.prior.blocks(fit.kinds)):
            latent, levels = recorded[:, :, index, :-1], recorded[:, :, index, -1]
            centres = np.array([mode.latent[block] for mode in modes])
            own = centres[np.linalg.norm(latent[:, :, None] - centres, axis=-1).argmin(axis=-1)]
            widened = self._positions(own + widening[index] * (latent - own))[:, :, 0]
            reported[:, :, index, :-1] = widened
            reported[:, :, index, -1] = (
                levels.mean()
                + widening[index] * (levels - levels.mean())
                + spectra.total_sd_db(index) * rng.standard_normal(levels.shape)
            )
        chains = replace(chains, quantities=reported.reshape(chains.quantities.shape))
        sources = []
        for index, source in enumerate(fit.sources):
            mode = dict(zip(AXES, source.position.tolist(), strict=False))
            mode["level_db"] = float(decibels(spectra.power[index].sum()))
            spectrum = np.full((3, len(self.measurement.wavenumbers)), np.nan)
            spectrum[:, data.kept] = spectra.interval(index)
            sources.append(
                source_draws(source.kind, chains, index * (dimension + 1), mode, spectrum)
            )
        return sources, summary
