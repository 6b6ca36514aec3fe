"""The likelihood for given components, with their signals and early echoes integrated out.

In each cell, whitened by the background, the snapshots are

    y = sum_j (a_j + e_j) s_j + n,    s_j ~ CN(0, rho_j sigma^2),    n ~ CN(0, sigma^2 I).

This is the stochastic signal model (Stoica and Nehorai, 1990), with unit steering vectors a_j.
e_j(k) ~ CN(0, eta_j I) is the reverberation that follows the signal within one frame. It is the
same in every snapshot, so a signal of energy E, in units of the noise, tells only as much as
E / (1 + eta E) would.

Shapes: b band, t period, r row, c component, m sensor.
"""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from qbcore.methods.free.model.background import Background
from qbcore.methods.free.model.components import Component, steering_vectors
from qbcore.methods.free.model.kernel import best_snr, signal_posterior
from qbcore.methods.free.views.series import applied, over_bands, products, scaled
from qbcore.methods.maps.steering import row_energies
from qbcore.support.arrays import Complexes, Floats

TINY = np.finfo(float).tiny
# In a short cell a source is silent unless it gains this much log-likelihood, which noise does in
# one cell of forty. Otherwise the many pauses of speech would outweigh its syllables.
SILENCE_ODDS = 2.0
LOUD = 1e6  # a signal-to-noise ratio at which a steering vector is as good as projected out


class Solution:
    """The best `snr` rho (btc) and `noise` sigma^2 (bt) for these components, and the posterior
    means of their `signals` S (bctr), whose `covariance` over sigma^2 is btcc.

    `misfit` (bt) is the sum of y^H (I + A diag(rho) A^H)^-1 y, and `energy` (bcc) is
    E = S^H S / sigma^2. The `steering` vectors A (bcm) are whitened, and divided by their `norms`.
    """

    def __init__(
        self, background: Background, components: Sequence[Component], start: Floats | None = None
    ) -> None:
        self.background, self.components = background, tuple(components)
        self.cells = cells = background.cells
        fields = steering_vectors(components, cells)
        white = background.whiten(fields)
        self.norms = np.sqrt(row_energies(white)) + TINY
        self.steering = white / self.norms[..., None]
        self.recorded = fields / self.norms[..., None]  # the same, not whitened
        self.floor = cells.floor * background.energy + TINY
        passes, in_frames = (
            3 if start is None and len(components) > 1 else 1,
            cells.view == "frames",
        )
        if start is None:
            # In spectra all sound at once. From silence, each would take the others for noise.
            start = np.full((*cells.counts.shape, len(components)), 0.0 if in_frames else LOUD)
        faintest = _faintest(cells.series.shape[3], len(cells.sensors)) if in_frames else 0.0

        def fitted(data: np.ndarray, steering: Complexes, gram: Complexes, *given: Floats) -> tuple:
            """All that needs the data, while they are in the cache."""
            energy, floor, counts, values, _ = given
            beams = np.asarray(applied(steering.conj(), data), complex)
            snr = best_snr(gram, beams, *given, passes, faintest)
            signals, covariance, explained, log_determinants = signal_posterior(gram, beams, snr)
            misfit = np.maximum(energy - explained, 0) + floor
            noise = np.where(counts > 0, misfit, 1) / np.maximum(values, 1)
            gains = -counts * log_determinants - values * np.log(misfit / (energy + floor))
            weighted = scaled(signals, 1 / noise)
            sums = products(weighted, signals), products(weighted, data), gains.sum(axis=1)
            return snr, signals, covariance, misfit, noise, *sums

        given = background.energy, self.floor, cells.counts, cells.values, start
        gram = grams(self.steering, cells.present)
        found = over_bands(fitted, background.data, self.steering, gram, *given)
        self.snr, self.signals, self.covariance, self.misfit, self.noise = found[:5]
        self.energy, self._with_data, self.log_likelihoods = found[5:]

    @property
    def log_likelihood(self) -> float:
        """Without e, and over that of no component. `log_likelihoods` are those of the bands."""
        return float(self.log_likelihoods.sum())

    def with_components(self, components: Sequence[Component]) -> "Solution":
        """The same components, slightly moved."""
        return Solution(self.background, components, self.snr)

    def replacing(self, index: int, *components: Component) -> "Solution":
        """With these in place of the one at `index`, or after the last."""
        before, after = self.components[:index], self.components[index + 1 :]
        return Solution(self.background, [*before, *components, *after])

    @cached_property
    def signal_powers(self) -> Floats:
        """|s|^2 summed over each cell; bct."""
        return row_energies(self.signals)

    @cached_property
    def heard(self) -> Floats:
        """The energy of each component's direct sound as recorded, in the cells' units; bc."""
        return self.signal_powers.sum(axis=2) * row_energies(self.recorded)

    @cached_property
    def coherent(self) -> Complexes:
        """S^H (Y - S A) / sigma^2, less what shrinking the signals leaves there on average; bcm."""
        cells, steering = self.cells, self.steering
        if cells.present is None:
            moments = self.energy + summed(self.covariance, cells.counts).conj()
            return self._with_data - moments @ steering
        own = self.signals.swapaxes(1, 2)
        moments = own.conj() @ own.mT / self.noise[:, :, None, None]
        moments += cells.counts[:, :, None, None] * self.covariance.conj()
        return self._with_data - np.sum(moments @ steering[:, None] * cells.present[:, :, None], 1)

    @cached_property
    def echo_variance(self) -> Floats:
        """eta; bc. From the part of the residual that follows each signal, beyond chance.

        It is pooled over neighbouring bands, so that no band's weight depends on its own error.
        """
        cells, energy = self.cells, diagonal(self.energy)
        freedom = np.maximum(cells.values.sum(axis=1) / cells.snapshots - 1, 1)[:, None]
        excess = row_energies(self.coherent) / freedom - energy
        # With no snapshots to spare, noise passes for coherent and none is left to show that.
        is_shown = (cells.snapshots > len(self.components))[:, None]
        variance, width = np.zeros(energy.shape), max(len(energy) // 5, 1) | 1
        parts = np.array([excess, energy**2])
        for _ in range(3):
            weighted = parts / (1 + variance * energy) ** 2
            top, bottom = uniform_filter1d(weighted, width, axis=1, mode="constant")
            variance = np.maximum(top, 0) / (np.abs(bottom) + 1e-9) * is_shown
        return variance

    @cached_property
    def discount(self) -> Complexes:
        """(I + E eta)^-1, by which e scales all that the signals tell; bcc."""
        loading = np.eye(len(self.components)) + self.energy * self.echo_variance[:, None]
        return np.asarray(np.linalg.inv(loading), complex)

    @cached_property
    def echoes(self) -> Complexes:
        """The posterior mean of e; bcm."""
        return self.echo_variance[..., None] * (self.discount @ self.coherent)

    @cached_property
    def echo_share(self) -> Floats:
        """For each component: the energy recorded of e over that of its direct sound; c."""
        echoes = self.signal_powers.sum(axis=2) * row_energies(self.background.colour(self.echoes))
        return echoes.sum(axis=0) / (self.heard.sum(axis=0) + TINY)


@cache
def _faintest(snapshots: int, sensors: int) -> float:
    """The rho at which a source gains `SILENCE_ODDS` in a cell. For each snapshot it gains
    M log(1 + rho / M) - log(1 + rho), with M sensors."""
    rho = np.geomspace(1e-2, 1e2, 2000)
    gains = snapshots * (sensors * np.log1p(rho / sensors) - np.log1p(rho))
    return float(np.interp(SILENCE_ODDS, gains, rho))


def diagonal(matrices: Complexes) -> Floats:
    return np.einsum("...pp->...p", matrices).real


def grams(steering: Complexes, present: Floats | None) -> Complexes:
    """A^H A as (band, 1 or period, component, component)."""
    seen = steering[:, None] if present is None else steering[:, None] * present[:, :, None]
    return seen.conj() @ seen.mT


def summed(matrices: Complexes, weights: Floats) -> Complexes:
    """Over the periods: (band, period, ., .) matrices with (band, period) weights."""
    bands, periods, *shape = matrices.shape
    parts = matrices.reshape(bands, periods, shape[0] * shape[1]).view(float)
    return (weights[:, None] @ parts).view(complex).reshape(bands, *shape)
