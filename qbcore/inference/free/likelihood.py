"""The tempered likelihood as a function of the sources' latent positions, with its derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qbcore.arrays import Complexes, Floats, Integers
from qbcore.inference.free.data import FreeData
from qbcore.inference.free.model_error import Dispersion
from qbcore.inference.free.solution import Projection, Solution, adjoint
from qbcore.inference.model import Fit
from qbcore.inference.prior import Prior
from qbcore.maps.steering import row_energies
from qbcore.physics.green import Green
from qbcore.physics.kinds import KINDS

SHARED_ERROR_MARGIN = 2.0  # an interval is narrowed no further than this times the sandwich's


@dataclass(frozen=True)
class State:
    """`lengths` is (band, column): the norms that the columns were divided by."""

    kinds: Sequence[str]
    latent: Floats
    log_density: float
    greens: list[Green]
    lengths: Floats
    solution: Solution


@dataclass(frozen=True)
class Likelihood:
    data: FreeData
    prior: Prior
    dispersion: Dispersion

    def owners(self, kinds: Sequence[str]) -> Integers:
        widths = [len(KINDS[kind].strength_names(self.prior.dimension)) for kind in kinds]
        return np.repeat(np.arange(len(kinds)), np.array(widths, dtype=int))

    def positions(self, latent: Floats) -> Floats:
        shape = (*latent.shape[:-1], latent.shape[-1] // self.prior.dimension, self.prior.dimension)
        return self.prior.physical("monopole", latent.reshape(shape))[0]

    def columns(self, kinds: Sequence[str], positions: Floats) -> tuple[Complexes, list[Green]]:
        """(band, batch, column, sensor) columns for (batch, source, axis) positions."""
        data, owners = self.data, self.owners(kinds)
        shape = (len(data.wavenumbers), len(positions), len(owners), len(data.sensors))
        columns, greens = np.empty(shape, dtype=complex), []
        for index, kind in enumerate(kinds):
            greens.append(Green(data.sensors, data.wavenumbers, positions[:, index]))
            own = slice(*np.searchsorted(owners, [index, index + 1]))
            values = KINDS[kind].columns(greens[-1], np.empty((len(positions), 0)))
            columns[:, :, own] = values.transpose(2, 0, 1, 3)
        return columns, greens

    def state(self, kinds: Sequence[str], latent: Floats, ratios: Floats, passes: int = 0) -> State:
        batch, greens = self.columns(kinds, self.positions(latent[None]))
        lengths = np.sqrt(row_energies(batch[:, 0])) + np.finfo(float).tiny
        solution = Solution(Projection.of(self.data, batch[:, 0] / lengths[..., None]), ratios)
        for _ in range(passes):
            solution = solution.with_best_ratios()
        log_density = self.dispersion.weights @ solution.log_likelihoods - latent @ latent / 2
        return State(kinds, latent, float(log_density), greens, lengths, solution)

    def restore(self, fit: Fit) -> State:
        return self.state(fit.kinds, fit.latent, fit.nuisance)

    def _derivatives(self, state: State) -> tuple[Complexes, Integers, Floats]:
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
        coordinate = self.owners(state.kinds)[column_of] * dimension
        coordinate += np.arange(len(column_of)) % dimension
        each = state.latent.reshape(-1, dimension)
        slopes = np.concatenate(
            [self.prior.slopes(*pair) for pair in zip(state.kinds, each, strict=True)]
        )
        return raw, column_of, np.diag(slopes)[coordinate]

    def quadratic(self, state: State) -> tuple[Floats, Floats]:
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

    def widening(self, state: State, covariance: Floats) -> Floats:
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
