"""The likelihood's score and Fisher information, for any changes da of the steering vectors.

With E the signals' energy, d = 1 / (1 + eta E), and P projecting out what the signals can absorb:

    score       = 2 Re sum_k d da^H S^H (Y - S A) / sigma^2
    information = 2 Re sum_k d E da^H P da

Signals that are coherent share their discount d.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from qbcore.methods.free.model.kernel import sensor_products, signal_posterior
from qbcore.methods.free.model.quadratic import Quadratic
from qbcore.methods.free.model.solution import TINY, Solution, diagonal, grams
from qbcore.support.arrays import Complexes, Floats

UNKNOWN = 1e9  # a signal-to-noise ratio at which a steering vector is projected out entirely
Changes = Mapping[str, Complexes]  # (band, change, sensor), by the name of their variables


class Fisher:
    """Its fields are not whitened. Gaps enter as the share of the snapshots that a sensor has."""

    def __init__(self, solution: Solution) -> None:
        self.solution, self.cells = solution, solution.cells
        cells, energy, steering = solution.cells, solution.energy, solution.steering
        # The energy of each signal that is coherent with each other one; all of its own.
        shared = np.abs(energy) ** 2 / (diagonal(energy)[..., None] + TINY**0.25)
        discounts = 1 / (1 + shared @ solution.echo_variance[..., None])
        self._weights = energy * np.sqrt(discounts * discounts.mT)
        self._seen: Floats | float = 1.0
        if cells.present is not None:
            self._seen = np.sqrt((cells.counts / cells.snapshots[:, None])[:, None] @ cells.present)
        # Along its own steering vector, the coherent residual would only rescale a signal.
        pull = discounts * solution.coherent
        pull -= steering * np.vecdot(steering, pull)[..., None]
        self._pull = solution.background.weigh(pull)
        self._grams = grams(steering * self._seen, None)
        self._weighed = solution.background.weigh(steering * self._seen)
        self._moves = np.hstack([one.derivatives(cells) for one in solution.components])
        self._weighed_moves = self._times_precision(self._moves)

    @cached_property
    def _precision(self) -> Floats:
        return self.solution.background.with_whitener(lambda by: by @ by.mT)

    def _times_precision(self, fields: Complexes) -> Complexes:
        return self.solution.background.weigh(self.solution.background.whiten(fields))

    def _band_weights(self, index: int) -> Floats:
        return np.abs(self._weights[:, index, index]) + TINY**0.5

    def mean_wavenumber(self, index: int) -> float:
        """The RMS over the bands, weighted by what each tells of one component."""
        squares = np.average(self.cells.wavenumbers**2, weights=self._band_weights(index))
        return float(np.sqrt(squares))

    def _absorbed(self, index: int) -> Complexes:
        """K in P = N^-1 - N^-1 A K A^H N^-1, for the cells in which one component sounds."""
        snr = self.solution.snr
        activity = (snr[:, :, index] * self.cells.counts + 1e-30)[:, None]
        typical = activity.sum(axis=2, keepdims=True) / (activity @ (1 / (1 + snr))) - 1
        typical[:, :, index] = UNKNOWN
        no_beams = np.empty((len(snr), snr.shape[2], 1, 0), complex)
        return signal_posterior(self._grams, no_beams, typical)[1][:, 0]

    def quadratic(self, index: int, changes: Changes, at_each: Changes) -> Quadratic:
        """In one component's `position` and those of the `others`, then in the amounts of its
        `changes`, and lastly in those of changes that have an amount `at_each` sensor."""
        solution, count = self.solution, len(self.cells.sensors)
        own = np.hstack([self._moves[:, :0], *changes.values()])
        owners = np.repeat(np.arange(len(solution.components)), self.cells.sensors.dimension)
        names = ["position" if owner == index else "others" for owner in owners]
        names += [name for name, fields in changes.items() for _ in range(fields.shape[1])]
        names += [name for name, fields in at_each.items() for _ in range(fields[0].size)]
        owners = np.append(owners, np.full(own.shape[1], index))

        fields = np.hstack([self._moves, own]) / solution.norms[:, owners, None]
        scores = np.vecdot(fields, self._pull[:, owners]).real
        fields *= self._seen
        projected = np.hstack([self._weighed_moves, self._times_precision(own)])
        projected *= self._seen / solution.norms[:, owners, None]
        absorbing = self._absorbed(index).mT @ self._weighed
        projected -= fields @ self._weighed.conj().mT @ absorbing
        weights = self._weights[:, owners[:, None], owners]
        information = np.sum((fields.conj() @ projected.mT * weights).real, axis=0)

        if at_each:
            local = np.hstack(list(at_each.values())) / solution.norms[:, index, None, None]
            each = (local.conj() * self._pull[:, index, None]).real
            scores = np.hstack([scores, each.reshape(len(each), -1)])
            local *= self._seen
            projected *= self._weights[:, index, owners, None]
            across = (local.conj().T @ projected.transpose(2, 0, 1)).real
            across = across.swapaxes(0, 1).reshape(-1, len(owners))
            local *= np.sqrt(self._band_weights(index))[:, None, None]
            size, parts = local.shape[1] * count, (local.real.copy(), local.imag.copy())
            within = sensor_products(self._precision, *parts).reshape(size, size)
            left, right = (
                (one[:, :, None] * local[:, None].conj()).reshape(-1, size)
                for one in (absorbing, self._weighed)
            )
            within -= np.vstack([left.real, left.imag]).T @ np.vstack([right.real, right.imag])
            information = np.block([[information, across.T], [across, within]])
        shares = self._band_weights(index) * self.cells.wavenumbers**2
        return Quadratic(np.array(names), 2 * scores, 2 * information, shares / shares.sum())
