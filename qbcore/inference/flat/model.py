"""The posterior for flat spectra.

The noise is integrated out. Strengths are sampled as offsets from their best values given the
positions and shapes, in units of their conditional spread. That change of variables is exact, and
leaves the offsets nearly standard normal however close two sources come.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qbcore.arrays import Booleans, Complexes, Floats
from qbcore.config.inversion import AutoSettings
from qbcore.inference.flat.data import FlatData
from qbcore.inference.flat.fit import Fit, ascend, laplace
from qbcore.inference.flat.kernel import solve_strengths
from qbcore.inference.flat.noise import NoiseModel
from qbcore.inference.flat.prior import Prior, log_standard_normal
from qbcore.inference.flat.proposals import Proposer
from qbcore.inference.residuals import is_structured
from qbcore.inference.result import FitSummary, SourceDraws, source_draws
from qbcore.inference.unknowns import unknown_draws
from qbcore.measurement import Measurement, Sensors
from qbcore.parallel import in_blocks
from qbcore.physics.green import green_of, medium_of, unknowns_of, with_unknowns
from qbcore.physics.kinds import KINDS
from qbcore.physics.media.base import Green
from qbcore.physics.sources import Source
from qbcore.sampling.target import Chains, Target

BLOCK_VALUES = 100_000
NOT_FLAT = 0.5  # of the energy that the flat sources explain


@dataclass(frozen=True)
class _State:
    latent: Floats
    log_density: float
    log_factor: float
    sources: tuple[Source, ...]
    greens: list[Green]
    columns: Floats
    spreads: Floats
    squares: Floats
    fitted: Complexes
    sensors: Sensors


@dataclass(frozen=True)
class FlatModel:
    data: FlatData
    prior: Prior
    proposer: Proposer
    strength_sd: float
    noise: NoiseModel
    noise_choices: tuple[NoiseModel, ...]

    @classmethod
    def create(cls, measurement: Measurement, prior: Prior, settings: AutoSettings) -> "FlatModel":
        data = FlatData.of(measurement)
        counts = data.counts.sum(axis=1)
        pooled = {"auto": (True, False), "one": (True,), "per_wavenumber": (False,)}
        error = medium_of(data.sensors).relative_error
        choices = tuple(
            NoiseModel.create(counts, choice, data.rms, settings.priors.noise, error)
            for choice in pooled[settings.noise_levels]
        )
        strength_sd = settings.priors.strength or 2 * data.rms
        return cls(data, prior, Proposer(data, prior), strength_sd, choices[0], choices)

    @property
    def cost(self) -> float:
        return 10.0 * self.data.means.size

    @property
    def coarsening(self) -> float:
        return self.proposer.coarsening

    def retuned(self, fit: Fit) -> "FlatModel":
        squares = self.data.squares(fit.field)
        best = max(self.noise_choices, key=lambda noise: float(noise.log_likelihood(squares)))
        return self if best is self.noise else replace(self, noise=best)

    def near(self, fit: Fit) -> "FlatModel":
        """The same posterior, with fits and proposals starting from this one's medium."""
        if fit.sensors is self.data.sensors:
            return self
        return replace(self, data=replace(self.data, sensors=fit.sensors))

    def propose(self, fit: Fit, hints: Floats | None = None) -> list[Source]:
        precisions = self.noise.precisions(self.data.squares(fit.field))
        return self.proposer.propose(fit.sensors, self.data.means - fit.field, precisions, hints)

    def fit(self, starts: Sequence[Source]) -> Fit:
        kinds = [source.kind for source in starts]
        latent = self.prior.latent(starts)
        squares = self.data.squares(0.0)
        if not starts:
            evidence = float(self.noise.log_likelihood(squares))
            nothing = np.zeros_like(self.data.means)
            return Fit(
                (), latent, np.empty((0, 0)), evidence, np.empty(0), nothing, self.data.sensors
            )
        latent = np.append(latent, unknowns_of(self.data.sensors))
        # Strengths are solved at the previous state's noise level, so settle that first.
        for _ in range(2):
            state = self._state(kinds, latent, squares)
            squares = state.squares
        state, _ = ascend(
            state, lambda last, point: self._state(kinds, point, last.squares), self._quadratic
        )
        state = self._state(kinds, state.latent, state.squares)
        covariance, evidence = laplace(
            float(self.noise.log_likelihood(state.squares) + log_standard_normal(state.latent))
            + state.log_factor
            + len(state.columns) * np.log(2 * np.pi) / 2,
            self._quadratic(state)[1],
        )
        loudness = [
            np.sum(self.data.counts * np.abs(np.tensordot(source.strengths, columns, 1)) ** 2)
            for source, green in zip(state.sources, state.greens, strict=True)
            for columns in KINDS[source.kind].columns(green, source.shape[None])
        ]
        evidence = evidence if np.isfinite(evidence + state.log_density) else -np.inf
        return Fit(
            state.sources,
            state.latent,
            covariance,
            evidence,
            np.array(loudness),
            state.fitted,
            state.sensors,
        )

    def _owners(self, kinds: Sequence[str]) -> np.ndarray:
        widths = [len(KINDS[kind].strength_names(self.prior.dimension)) for kind in kinds]
        return np.repeat(np.arange(len(kinds)), widths)

    def _physical(self, kinds: Sequence[str], latent: Floats) -> list[tuple[Floats, Floats]]:
        """Each source's positions and shapes, for (batch, coordinate) latent values."""
        blocks = zip(kinds, self.prior.blocks(kinds), strict=True)
        return [self.prior.physical(kind, latent[:, block]) for kind, block in blocks]

    def _sensors(self, kinds: Sequence[str], latent: Floats) -> Sensors:
        """In the medium of (batch, coordinate) latent values."""
        return with_unknowns(self.data.sensors, latent[:, self.prior.blocks(kinds)[-1].stop :])

    def _can_hold(self, physical: Iterable[tuple[Floats, Floats]]) -> Booleans | bool:
        """(batch,) whether no source is in an obstacle."""
        if (medium := self.data.sensors.medium) is None:
            return True
        return np.all([medium.holds(positions) for positions, _ in physical], axis=0)

    def _weights(self, squares: Floats) -> Floats:
        per_value = np.repeat(self.noise.precisions(squares), 2 * len(self.data.sensors))
        return per_value * self.data.real_counts

    def _solve(
        self, columns: Floats, owners: np.ndarray, weights: Floats, offsets: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        data = self.data
        strengths, spreads, log_factors, squares = solve_strengths(
            columns,
            owners,
            data.real_means,
            data.real_counts,
            weights,
            self.strength_sd,
            np.ascontiguousarray(offsets),
            len(data.wavenumbers),
        )
        return strengths, spreads, log_factors, squares + data.scatter

    def _state(self, kinds: Sequence[str], latent: Floats, last_squares: Floats) -> _State:
        physical, sensors = self._physical(kinds, latent[None]), self._sensors(kinds, latent[None])
        positions, shapes = zip(*physical, strict=True)
        greens = [green_of(sensors, self.data.wavenumbers, position) for position in positions]
        columns = _real_columns(map(_columns, kinds, greens, shapes))
        owners = self._owners(kinds)
        solved = self._solve(
            columns, owners, self._weights(last_squares), np.zeros((1, len(owners)))
        )
        strengths, spreads, log_factor, squares = (part[0] for part in solved)
        sources = tuple(
            Source(kind, greens[index].points[0], strengths[owners == index], shapes[index][0])
            for index, kind in enumerate(kinds)
        )
        penalty = (latent @ latent + np.sum((strengths / spreads) ** 2)) / 2
        log_density = float(self.noise.log_likelihood(squares) - penalty)
        log_density = log_density if self._can_hold(physical) else -np.inf
        fitted = (strengths @ columns[0]).view(np.complex128).reshape(self.data.means.shape)
        return _State(
            latent,
            log_density,
            log_factor,
            sources,
            greens,
            columns[0],
            spreads,
            squares,
            fitted,
            sensors,
        )

    def _quadratic(self, state: _State) -> tuple[Floats, Floats]:
        """Gauss-Newton in the latent coordinates, with the strengths eliminated."""
        rows, strengths = [], np.concatenate([source.strengths for source in state.sources])
        blocks = self.prior.blocks([source.kind for source in state.sources])
        for source, green, block in zip(state.sources, state.greens, blocks, strict=True):
            derivatives = KINDS[source.kind].derivatives(green, source.shape[None])[0]
            real = np.ascontiguousarray(derivatives).view(np.float64)
            slopes = self.prior.slopes(source.kind, state.latent[block])
            combined = source.strengths @ real.reshape(len(real), -1)
            rows.append(combined.reshape(len(slopes), -1) * slopes[:, None])
        for slopes_of_each in zip(*(green.by_unknowns() for green in state.greens), strict=True):
            pairs = zip(state.sources, slopes_of_each, strict=True)
            columns = _real_columns(_columns(one.kind, at, one.shape[None]) for one, at in pairs)
            rows.append(strengths @ columns)
        jacobian = np.concatenate([*rows, state.columns * state.spreads[:, None]])
        weighted = jacobian * self._weights(state.squares)
        curvature = weighted @ jacobian.T
        # The relative ridge keeps coincident sources solvable in noise-free data.
        curvature += np.diag(1 + 1e-13 * np.diag(curvature))
        gradient = weighted @ (self.data.means - state.fitted).view(np.float64).ravel()
        gradient -= np.concatenate([state.latent, strengths / state.spreads])
        size = len(state.latent)
        coupling = np.linalg.solve(curvature[size:, size:], curvature[size:, :size]).T
        return (
            gradient[:size] - coupling @ gradient[size:],
            curvature[:size, :size] - coupling @ curvature[size:, :size],
        )

    def summary(self, fit: Fit) -> FitSummary:
        noise_sd = self.noise.precisions(self.data.squares(fit.field)) ** -0.5
        return flat_summary(self.data, fit.field, noise_sd)

    def freed(self, fit: Fit, factors: tuple[complex, ...]) -> float:
        """What these sources would explain beyond chance, over what they do, if each wavenumber
        had its own real multiples of these factors on their strengths."""
        data = self.data
        if not fit.sources:
            return 0.0
        roots = np.sqrt(data.counts)
        fields = [one.field(fit.sensors, data.wavenumbers) * roots for one in fit.sources]
        columns = [(factor * field).view(np.float64) for field in fields for factor in factors]
        basis = np.linalg.qr(np.stack(columns, axis=2)).Q
        residual = ((data.means - fit.field) * roots).view(np.float64)
        gained = np.sum(np.einsum("kvs,kv->ks", basis, residual) ** 2)
        by_chance = np.sum(residual**2) * len(columns) / residual.shape[1]
        return float((gained - 2 * by_chance) / np.sum(np.abs(fit.field * roots) ** 2))

    def cause_of_misfit(self, fit: Fit) -> str:
        if self.freed(fit, (1, 1j)) > NOT_FLAT:
            return (
                "The strengths are not the same at every wavenumber, as this spectrum needs. Use"
                " --spectrum free, or check the wave speed."
            )
        return (
            "The spectrum may not be flat: try --spectrum free. Otherwise a source may lie outside"
            f" the domain, or the convention, wave speed{', medium' * bool(fit.sensors.medium)} or"
            " sensor positions may be wrong."
        )

    def target(self, fit: Fit) -> tuple[Target, int]:
        """Quantities: each source's parameters in turn, the medium's unknowns, and the residual of
        each noise level."""
        kinds, size = fit.kinds, len(fit.latent)
        owners = self._owners(kinds)
        weights = self._weights(self.data.squares(fit.field))

        step = BLOCK_VALUES // (len(owners) * self.data.means.size)

        def evaluate(points: Floats) -> tuple[Floats, Floats]:
            physical = self._physical(kinds, points[:, :size])

            def solve(block: slice) -> tuple[Floats, ...]:
                given = self._sensors(kinds, points[block, :size]), self.data.wavenumbers
                columns = _real_columns(
                    _columns(kind, green_of(*given, positions[block]), shapes[block])
                    for kind, (positions, shapes) in zip(kinds, physical, strict=True)
                )
                return self._solve(columns, owners, weights, points[block, size:])

            solved = zip(*in_blocks(solve, len(points), step), strict=True)
            strengths, _, factors, squares = map(np.concatenate, solved)
            log_density = factors + self.noise.log_likelihood(squares)
            log_density += log_standard_normal(points[:, :size])
            parts = []
            for index, (positions, shapes) in enumerate(physical):
                parts += [positions, strengths[:, owners == index], shapes]
            parts.append(points[:, self.prior.blocks(kinds)[-1].stop : size])
            quantities = np.column_stack([*parts, squares @ self.noise.pools.T])
            is_possible = np.isfinite(log_density) & self._can_hold(physical)
            return np.where(is_possible, log_density, -np.inf), quantities

        return Target(evaluate, self.prior.blocks(kinds)), len(owners)

    def describe(
        self, modes: Sequence[Fit], chains: Chains | None, rng: np.random.Generator
    ) -> tuple[list[SourceDraws], SourceDraws | None, FitSummary]:
        """The sources, the medium's unknowns and the fit."""
        fit = modes[0]
        squares = self.data.squares(fit.field)
        sources, medium, first = [], None, 0
        if chains is None:
            pooled = np.tile(self.noise.pools @ squares, (4, 500, 1))
        else:
            for source in fit.sources:
                sources.append(source_draws(source.kind, chains, first, source.parameters))
                first += len(source.parameters)
            last = first + len(unknowns_of(fit.sensors))
            medium = unknown_draws(fit.sensors, chains.quantities[:, :, first:last])
            pooled = chains.quantities[:, :, last:]
        noise_draws = self.noise.draw_sd(pooled, rng)
        return sources, medium, replace(self.summary(fit), noise_draws=noise_draws)


def _columns(kind: str, green: Green, shapes: Floats) -> Complexes:
    return KINDS[kind].columns(green, shapes)


def _real_columns(columns: Iterable[Complexes]) -> Floats:
    """(batch, column, value)"""
    stacked = np.concatenate(list(columns), axis=1)
    return stacked.view(np.float64).reshape(*stacked.shape[:2], -1)


def flat_summary(data: FlatData, fitted: Complexes, noise_sd: Floats) -> FitSummary:
    explained = float(1 - data.squares(fitted).sum() / data.squares(0.0).sum())
    residual = (data.means - fitted) * np.sqrt(data.counts) / noise_sd[:, None]
    # What rounding or interpolation leaves of noise-free data is smooth, but is no misfit.
    negligible = max(1e-8, medium_of(data.sensors).relative_error ** 2)
    structured = explained < 1 - negligible and is_structured(residual, data.sensors)
    observed = np.where(data.counts > 0, data.means, np.nan)
    return FitSummary(observed, fitted, noise_sd, explained, structured)
