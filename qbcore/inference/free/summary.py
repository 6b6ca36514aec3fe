"""Data against fit, for free spectra."""

import numpy as np

from qbcore.inference.free.model_error import Dispersion, dispersion
from qbcore.inference.free.solution import Solution
from qbcore.inference.residuals import is_structured
from qbcore.inference.result import FitSummary
from qbcore.maps.steering import row_energies
from qbcore.measurement import Measurement

# Real arrays always leave some structure. It is a misfit once it rivals what the sources explain.
TOLERATED_ERROR = 0.5
CHANCE_SDS = 4.0


def free_summary(measurement: Measurement, solution: Solution, used: Dispersion) -> FitSummary:
    data = solution.data
    observed = np.full(measurement.values.shape[1:], np.nan, dtype=complex)
    fitted, noise_sd = observed.copy(), np.full(len(observed), np.nan)
    noise_sd[data.kept] = data.scale * np.sqrt(solution.noise / 2)
    for band, original in enumerate(data.kept):
        rows, left = data.stacked(data.rows, band), data.stacked(solution.residual, band)
        strongest = int(np.argmax(row_energies(rows)))
        present = data.present[data.starts[band] + strongest // data.rows.shape[1]] > 0
        scale = data.scale / np.sqrt(measurement.averaged or 1)
        observed[original, present] = scale * rows[strongest, present]
        fitted[original, present] = scale * (rows - left)[strongest, present]

    explained = float(max(1 - solution.misfit.sum() / data.energy.sum(), 0))
    tolerated = TOLERATED_ERROR * explained * data.energy.sum()
    if data.snapshots.max() > 1:
        found = dispersion(solution)
        beyond_chance = found.within > 1 + CHANCE_SDS * np.sqrt(2) / len(data.sensors)
        structured = found.structured[beyond_chance].sum() > tolerated
    else:
        residual = np.nan_to_num(observed - fitted)[data.kept] / noise_sd[data.kept, None]
        smooth = is_structured(residual, data.sensors, phase_across_bands=False)
        structured = smooth and solution.misfit.sum() > tolerated
    worth = data.snapshots @ used.weights
    remark = (
        f"Allowing for model error, the {data.snapshots.sum():,.0f} snapshots over all wavenumbers"
        f" count as {worth:,.1f} independent ones."
    )
    remarks = (remark,) if worth < data.snapshots.sum() / 2 else ()
    unexplained, heard = (
        np.sum(np.abs(rows) ** 2, axis=(0, 1)) for rows in (solution.residual, data.rows)
    )
    misfit = unexplained / np.maximum(heard, np.finfo(float).tiny)
    return FitSummary(
        observed, fitted, noise_sd, explained, bool(structured), None, misfit, remarks
    )
