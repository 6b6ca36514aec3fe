"""Data against fit, for free spectra."""

import numpy as np

from qbcore.data.measurement import Measurement
from qbcore.methods.free.model.solution import TINY, Solution
from qbcore.methods.free.views.series import applied, flat
from qbcore.methods.maps.steering import row_energies
from qbcore.methods.result import FitSummary
from qbcore.support.arrays import Integers


def free_summary(
    measurement: Measurement, kept: Integers, solution: Solution, remarks: tuple[str, ...]
) -> FitSummary:
    """`kept` indexes the wavenumbers that the solution's cells hold."""
    cells, fields = solution.cells, applied(solution.recorded.mT, solution.signals)
    if cells.present is not None:
        fields *= cells.present.mT[..., None]
    rows, direct = flat(cells.series), flat(fields)
    bands, strongest = np.arange(len(rows)), np.linalg.norm(rows, axis=1).argmax(axis=1)
    scale = np.full((len(rows), 1), cells.scale / np.sqrt(measurement.averaged or 1))
    if cells.present is not None:
        scale = np.where(cells.present[bands, strongest // cells.series.shape[3]], scale, np.nan)
    observed, fitted = np.full((2, *measurement.values.shape[1:]), np.nan, dtype=complex)
    observed[kept], fitted[kept] = (
        scale * rows[bands, :, strongest],
        scale * direct[bands, :, strongest],
    )

    left, heard = row_energies(rows - direct), row_energies(rows)
    noise_sd = np.full(len(observed), np.nan)
    noise_sd[kept] = cells.scale * np.sqrt(left.sum(axis=1) / cells.values.sum(axis=1) / 2)
    # A gain that the fit has made up for is a misfit too.
    levels = heard.sum(axis=0)
    errors = left.sum(axis=0)
    if solution.components:
        gains = solution.components[int(solution.heard.sum(axis=0).argmax())].gain_errors
        errors += levels * np.expm1(np.median(gains) - gains) ** 2
    misfit = errors / np.maximum(levels, np.median(levels) + TINY)
    # Not 1 - left: signals fitted against a diffuse background can overshoot at low frequencies.
    explained = float(np.clip(np.vdot(direct, rows).real / heard.sum(), 0, 1))
    return FitSummary(observed, fitted, noise_sd, explained, False, None, misfit, remarks)
