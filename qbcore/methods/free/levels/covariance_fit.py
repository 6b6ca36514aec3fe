"""Covariance matrix fitting: the powers of all components at once, in each spectral line.

    R ~ C = sum_j p_j a_j a_j^H + d Gamma + n I,    p_j, d, n >= 0

R is the line's cross-spectral matrix, a_j a steering vector, and Gamma the coherence of a diffuse
field. The fit minimises tr(W (R - C) W (R - C)), first with W = I and then with W the inverse of
that first C. See docs/method/levels.md.

Shapes: b line, s period, r row, j component, q background term, m sensor or mode of Gamma.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy.optimize import nnls

from qbcore.methods.free.model.background import MOST_DIFFUSE_VALUES, diffuse_coherence
from qbcore.methods.free.views.cells import Cells
from qbcore.support.arrays import Complexes, Floats
from qbcore.support.parallel import in_blocks

# Empirical. This share of the first fit's misfit is added to the noise in W, so that the second
# cannot explain a missing source by large powers that cancel.
LOADING = 0.03
ROUNDING = 1e-7  # of a line's power, likewise added; and the ridge on the scaled normal equations
BLOCK_ENTRIES = 2**17  # of the sensor x sensor matrices that exist at one time
TINY = 1e-60  # in place of 0, and safe to square


@dataclass(frozen=True)
class LinePowers:
    """Mean squares over the sensors, in the cells' units. `measured` is (line,), the rest (line,
    component).

    `power` is the fit with the bounds p_j >= 0 released, so that it can be summed without bias.
    `masking` is the power u of all else in the component's beam. The error that u causes has the
    variance `dispersion` (2 p u + u^2), and `dispersion` is 1 / T for T snapshots of noise, but
    near 1 for a tone's echoes.
    """

    measured: Floats
    power: Floats
    masking: Floats
    dispersion: Floats


def fit_lines(cells: Cells, steering: Complexes, gains: Floats) -> LinePowers:
    """`steering` is (line, component, sensor), as recorded by channels with these `gains`."""
    lines, count = len(cells.wavenumbers), len(cells.sensors)
    size = BLOCK_ENTRIES // (count * max(count, cells.series[0].size // count))
    blocks = in_blocks(lambda some: _fit(_Lines.of(cells, some, steering, gains)), lines, size)
    names = (field.name for field in fields(LinePowers))
    return LinePowers(*(np.concatenate([getattr(one, name) for one in blocks]) for name in names))


def _squared(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2


@dataclass(frozen=True)
class _Lines:
    """Some lines, in coordinates where Gamma is diagonal.

    The outer products of the `rows` (bsrm) add up to each cell's `shares` (bs) of R. `steering` is
    bsjm, with a mean square of 1 as recorded, and `backgrounds` (bsqm) are the diagonals of Gamma
    and I. All are 0 in gaps.
    """

    rows: Complexes
    steering: Complexes
    backgrounds: Floats
    shares: Floats
    snapshots: Floats
    measured: Floats

    @classmethod
    def of(cls, cells: Cells, some: slice, steering: Complexes, gains: Floats) -> "_Lines":
        snapshots, count = cells.snapshots[some], len(cells.sensors)
        rows = cells.series[some].transpose(0, 2, 3, 1) / np.sqrt(snapshots)[:, None, None, None]
        measured = _squared(rows).sum(axis=(1, 2, 3)) * snapshots / cells.values[some].sum(axis=1)
        present = np.ones((len(rows), 1, count)) if cells.present is None else cells.present[some]
        backgrounds = present[:, :, None]
        steering = steering[some] / np.sqrt(mean_squares(steering[some]))[:, :, None]
        rows, steering = rows / gains, steering[:, None] / gains * backgrounds
        is_affordable = len(cells.wavenumbers) * count**3 <= MOST_DIFFUSE_VALUES
        if is_affordable and cells.present is None and not cells.sensors.far:
            coherence = diffuse_coherence(cells.sensors, cells.wavenumbers[some])
            powers, modes = np.linalg.eigh(coherence[:, None])
            rows, steering = rows @ modes, steering @ modes
            backgrounds = np.stack([np.maximum(powers, 0), present], axis=2)
        shares = cells.counts[some] / snapshots[:, None]
        return cls(rows, steering, backgrounds, shares, snapshots, measured)

    def background(self, powers: Floats) -> Floats:
        """The diagonal of d Gamma + n I (bsm), from all the (line, unknown) powers."""
        return np.vecmat(powers[:, None, self.steering.shape[2] :], self.backgrounds)


def mean_squares(steering: Complexes) -> Floats:
    """Over the sensors, and never 0."""
    return _squared(steering).mean(axis=-1) + TINY


@dataclass(frozen=True)
class _Weights:
    """W = (A P A^H + D)^-1 for the diagonals `powers` (bj) and `noise` (bsm). It is never formed:

    W = D^-1 - D^-1 A K A^H D^-1,    K = (I + P A^H D^-1 A)^-1 P
    """

    lines: _Lines
    powers: Floats
    noise: Floats

    @cached_property
    def _scaled(self) -> Complexes:
        return self.lines.steering / self.noise[:, :, None]

    @cached_property
    def _mixing(self) -> np.ndarray:
        gram = self.lines.steering.conj() @ self._scaled.mT
        return np.linalg.inv(np.eye(gram.shape[2]) + self.powers[:, None, :, None] * gram)

    @cached_property
    def beams(self) -> Complexes:
        """W a_j; bsjm."""
        return self._mixing.mT @ self._scaled

    def applied(self, vectors: Complexes) -> Complexes:
        signals = vectors @ self.beams.conj().mT * self.powers[:, None, None]
        return vectors / self.noise[:, :, None] - signals @ self._scaled

    def normal_equations(self) -> tuple[Floats, Floats]:
        """tr(W B_i W B_l) and tr(W B_i W R), for the terms B = a_j a_j^H, Gamma and I."""
        lines, beams, scaled = self.lines, self.beams, self._scaled
        backgrounds, powers = lines.backgrounds, self.powers[:, None, None]
        sources = _squared(lines.steering.conj() @ beams.mT)
        mixed = _squared(beams) @ backgrounds.mT
        taken = np.sum(powers.mT * (beams * scaled.conj()).real, axis=2)  # diag(D^-1 - W)
        diagonal = (1 / self.noise - 2 * taken) / self.noise
        rest = (backgrounds * diagonal[:, :, None]) @ backgrounds.mT
        inner = (scaled.conj()[:, :, None] * backgrounds[..., None, :]) @ scaled.mT[:, :, None]
        inner = (self._mixing * powers)[:, :, None] @ inner
        rest += np.einsum("bspij,bsqji->bspq", inner, inner).real
        matrix = np.block([[sources, mixed], [mixed.mT, rest]])

        outputs = _squared(lines.rows @ beams.conj().mT).sum(axis=2)
        energies = np.matvec(backgrounds, _squared(self.applied(lines.rows)).sum(axis=2))
        right = np.concatenate([outputs, energies], axis=2).sum(axis=1)
        return np.einsum("bs,bsil->bil", lines.shares, matrix), right

    def dispersion(self, fitted: Floats) -> Floats:
        """The mean square of the whitened residual R - C, in each component's row; bj.

        Those entries scatter as the one on the diagonal does, which the fit has taken up.
        """
        lines, beams, count = self.lines, self.beams, self.powers.shape[1]
        background = lines.background(fitted)
        model = (beams @ lines.steering.conj().mT * fitted[:, None, None, :count]) @ lines.steering
        model += beams * background[:, :, None]
        shares = lines.shares[:, :, None]
        residual = beams @ lines.rows.conj().mT @ lines.rows - shares[..., None] * model
        misfit = np.vecdot(residual, self.applied(residual)).real.sum(axis=1)
        entries = np.maximum(np.sum(background / self.noise, axis=2, keepdims=True) - 1, 1)
        expected = np.sum(shares * entries * np.vecdot(beams, model).real, axis=1)
        return misfit / (expected + TINY)

    def unloaded(self, fitted: Floats) -> Floats:
        """Each beam's output with the fitted background, over that with the noise in W; bj."""
        lines, shares = self.lines, self.lines.shares[:, :, None]
        change = np.matvec(_squared(self.beams), lines.background(fitted) - self.noise)
        outputs = np.sum(shares * np.vecdot(lines.steering, self.beams).real, axis=1)
        return 1 + np.sum(shares * change, axis=1) / (outputs + TINY)


def _scaled_system(matrix: Floats) -> tuple[Floats, Floats]:
    """With a unit diagonal and a ridge, which shares power equally between equal terms."""
    scales = (np.einsum("bii->bi", matrix) + TINY) ** -0.5
    scaled = matrix * scales[:, None] * scales[:, :, None]
    return scaled + ROUNDING * np.eye(matrix.shape[1]), scales


def _non_negative(matrix: Floats, right: Floats) -> Floats:
    scaled, scales = _scaled_system(matrix)
    roots = np.linalg.cholesky(scaled)
    targets = np.linalg.solve(roots, (right * scales)[..., None])[..., 0]
    return scales * [nnls(root.T, target)[0] for root, target in zip(roots, targets, strict=True)]


def _inverse(matrix: Floats) -> Floats:
    scaled, scales = _scaled_system(matrix)
    return np.linalg.inv(scaled) * scales[:, None] * scales[:, :, None]


def _fit(lines: _Lines) -> LinePowers:
    size, periods, count, sensors = lines.steering.shape
    plain = _Weights(lines, np.zeros((size, count)), np.ones((size, periods, sensors)))
    matrix, right = plain.normal_equations()
    first = _non_negative(matrix, right)
    energies = _squared(lines.rows @ lines.rows.conj().mT).sum(axis=(2, 3))
    total = np.sum(energies / np.maximum(lines.shares, TINY), axis=1)
    misfit = np.sqrt(np.maximum(total - np.vecdot(first, right), 0))  # |R - C|, at the optimum

    loading = LOADING * misfit + ROUNDING * lines.measured
    weights = _Weights(lines, first[:, :count], lines.background(first) + loading[:, None, None])
    matrix, right = weights.normal_equations()
    fitted = _non_negative(matrix, right)
    dispersion = np.maximum(weights.dispersion(fitted), 1 / lines.snapshots[:, None])
    # From one snapshot, a power's standard error would be p + u.
    errors = np.sqrt(np.einsum("bjj->bj", _inverse(matrix))[:, :count])
    masking = errors * weights.unloaded(fitted) - weights.powers

    # One Newton step past the bounds, under a prior as wide as the line's power.
    precision = dispersion.sum(axis=1) / max(count, 1) / lines.measured**2
    damped = matrix + precision[:, None, None] * np.eye(fitted.shape[1])
    released = fitted + np.matvec(_inverse(damped), right - np.matvec(matrix, fitted))
    return LinePowers(lines.measured, released[:, :count], np.maximum(masking, 0), dispersion)
