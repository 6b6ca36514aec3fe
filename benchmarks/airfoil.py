"""The measured airfoil of the Acoular team, beside Acoular's CLEAN-SC on a 10 mm grid."""

import os
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import acoular
import numpy as np

import qbcore
from benchmarks.recordings import positions, power_spectra, steered
from benchmarks.room_scenes import REFERENCE
from benchmarks.timing import Ratio, Unavailable, paired, require, seconds
from qbcore.files.storage.posterior import Posterior
from qbcore.support.arrays import Floats

BAND, SPEED, Z = (3550, 4490), 346.04, -0.68
DOMAIN = [-0.6, 0, -0.3, 0.3, Z, Z]
LEFT_OUT = [2, 8]  # as in Acoular's own examples
THIRD_EDGES = 1000 * 10 ** (np.arange(-0.5, 10) / 10)  # of the bands from 1 to 8 kHz


def _files() -> tuple[Path, dict[str, Any]]:
    """The take, and how to read it."""
    if not (datasets := os.environ.get("QBCORE_DATASETS")):
        raise Unavailable("QBCORE_DATASETS must name a folder with recordings/airfoil")
    folder = Path(datasets, "recordings", "airfoil")
    reading = {"sensors": folder / "array_56.xml", "calibration": folder / "example_calib.xml"}
    return folder / "example_data.h5", reading | {"exclude_channels": LEFT_OUT, "wave_speed": SPEED}


def _clean_sc(bands: list[Any]) -> tuple[Floats, list[Floats]]:
    """The grid's points, and each band's map of mean squares at the origin."""
    (take, reading), invalid = _files(), {"invalid_channels": [one - 1 for one in LEFT_OUT]}
    samples = acoular.MaskedTimeSamples(file=take, **invalid)
    spectra = power_spectra(
        acoular.Calib(source=samples, file=reading["calibration"], **invalid), 2048
    )
    grid = acoular.RectGrid(x_min=-0.6, x_max=0.0, y_min=-0.3, y_max=0.3, z=Z, increment=0.01)
    given = grid, acoular.MicGeom(file=reading["sensors"], **invalid), SPEED
    return grid.pos.T, [steered(acoular.BeamformerCleansc, spectra, band, *given) for band in bands]


def _on_trailing_edge(points: Floats) -> bool:
    return bool(np.all((np.abs(points[:, 0] + 0.25) <= 0.05) & (np.abs(points[:, 1]) <= 0.2)))


def airfoil_cleansc() -> Ratio:
    take, reading = _files()
    ours, theirs = (
        partial(positions, take, DOMAIN, band=BAND, **reading),
        partial(_clean_sc, [BAND]),
    )
    found, (points, (powers,)) = ours(), theirs()
    require(_on_trailing_edge(found[:3]), "qbcore's strongest sources are off the trailing edge")
    require(
        _on_trailing_edge(points[[powers.argmax()]]), "CLEAN-SC's peak is off the trailing edge"
    )
    ratio = paired(lambda: seconds(ours), lambda: seconds(theirs))
    return Ratio(ratio.value, f"{ratio.details}; {len(found)} sources")


def airfoil_bands() -> list[dict[str, float]]:
    """Each third octave's level at 1 m, summed over the sources and over CLEAN-SC's whole map."""
    take, reading = _files()
    measurement = qbcore.read(take, band=THIRD_EDGES[[0, -1]].tolist(), **reading)
    bands = Posterior(qbcore.invert(measurement, domain=DOMAIN)).band_rows
    edges = list(pairwise(THIRD_EDGES))
    (points, maps), rows = _clean_sc(edges), []
    for (low, high), powers in zip(edges, maps, strict=True):
        own = np.array([row["level_db"] for row in bands if low < row["band_hz"] < high])
        ours = 10 * np.log10(np.nansum(10 ** (own / 10)))
        theirs = 10 * np.log10(powers @ np.sum(points**2, axis=1) / REFERENCE**2)
        values = np.round([np.sqrt(low * high), ours, theirs, ours - theirs], 1).tolist()
        rows.append(dict(zip(("hz", "qbcore", "clean_sc", "difference"), values, strict=True)))
    return rows
