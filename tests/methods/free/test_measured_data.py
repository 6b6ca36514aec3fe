"""Measurements by Belkebir and Saillard (Fresnel), and by Chardon et al. (microphones)."""

from functools import cache

import numpy as np
import pytest
from helpers import codes, distances, invert, snakemake, write_config

import qbcore
from benchmarks.cases import MEASURED_BOUNDS, MEASURED_VARIABLES, SET_A, SET_B
from qbcore.cli import main
from qbcore.files.storage.posterior import Posterior

# In mm: least-squares fits of monopoles, made without qbcore. The radius is 15 mm.
CYLINDERS = {"dielTM_dec8f": [[1.8, 26.2]], "twodielTM_8f": [[-13.1, -42.7], [-1.9, 45.9]]}
TARGET_ZONE = [-0.1, 0.1, -0.1, 0.1]
LOUDSPEAKERS = {"damasdemo": SET_A, "data_sfw": SET_B, "damasdata150snaps2s1": SET_B[:1]}


@cache
def loudspeakers(datasets, name, **sampler):
    measurement = qbcore.read(
        datasets / "microphones" / f"{name}.mat", variables=MEASURED_VARIABLES
    )
    return invert(measurement, domain=MEASURED_BOUNDS, sampler=sampler)


@pytest.mark.parametrize("name", LOUDSPEAKERS)
def test_loudspeakers_are_counted_and_placed(datasets, name):
    posterior, expected = loudspeakers(datasets, name), np.array(LOUDSPEAKERS[name])
    print(1e3 * distances(posterior, expected))
    assert len(posterior.sources) == len(expected)
    # Neither reference is a survey, and the two differ by 0.1 m or more.
    assert distances(posterior, expected).max() < 0.1
    for place in expected:
        source = posterior.sources[np.linalg.norm(posterior.positions - place, axis=1).argmin()]
        for axis, stated in zip("xyz", place, strict=True):
            assert abs(source[axis]["mean"] - stated) < 3 * source[axis]["sd"]


def test_damasdemo_is_within_a_step_of_clean_scs_grid(datasets):
    """Ranges have an sd of 5 cm, so by default their means have a Monte Carlo error of 1 mm."""
    assert distances(loudspeakers(datasets, "damasdemo", ess=20_000), SET_A).max() < 0.025


def write_table(fresnel_file, path):
    view, receiver, gigahertz, *fields = np.loadtxt(fresnel_file).T
    angle = np.radians(5 * (receiver - 1))
    columns = [view, 0.76 * np.cos(angle), 0.76 * np.sin(angle), 1e9 * gigahertz]
    columns += [fields[0] - fields[2], fields[1] - fields[3]]
    np.savetxt(
        path,
        np.transpose(columns),
        "%.10g",
        ",",
        header="snapshot,x,y,frequency,re,im",
        comments="",
    )


@pytest.mark.slow
def test_cylinders_from_tables_by_command_and_by_workflow(datasets, tmp_path):
    settings = {"band": [1e9, 2e9], "convention": "engineering", "wave_speed": 299792458}
    entries = {name: {"data": f"{name}.csv"} | settings for name in CYLINDERS}
    for name in CYLINDERS:
        write_table(datasets / "fresnel" / f"{name}.txt", tmp_path / f"{name}.csv")
    write_config(tmp_path / "my config.yaml", {"measurements": entries})
    snakemake(tmp_path, "all_tables", "--cores", 1)
    flags = ["--band", "1e9", "2e9", "--convention", "engineering", "--wave-speed", "299792458"]
    for name, expected in CYLINDERS.items():
        assert (
            main(["invert", str(tmp_path / f"{name}.csv"), "--out", str(tmp_path / name), *flags])
            == 0
        )
        posterior = Posterior(qbcore.load(tmp_path / name / "posterior.nc"))
        print(1e3 * distances(posterior, np.array(expected) / 1e3))
        assert len(posterior.sources) == len(expected)
        assert distances(posterior, np.array(expected) / 1e3).max() < 0.003
        by_workflow = tmp_path / "results" / "measurements" / name / "sources.csv"
        assert by_workflow.read_text() == (tmp_path / name / "sources.csv").read_text()


def test_corrupt_values_are_reported_and_do_not_move_the_answer(datasets, tmp_path):
    rows = np.loadtxt(datasets / "fresnel" / "twodielTM_4f.txt")
    good = np.hypot(rows[:, 3] - rows[:, 5], rows[:, 4] - rows[:, 6]) < 1.2
    assert np.sum(~good) == 62
    np.savetxt(tmp_path / "cleaned.txt", rows[good], ["%d"] * 3 + ["%.4E"] * 4)
    raw, cleaned = (
        invert(qbcore.read(path), domain=TARGET_ZONE, sources=2)
        for path in (datasets / "fresnel" / "twodielTM_4f.txt", tmp_path / "cleaned.txt")
    )
    print(1e3 * distances(raw, cleaned.positions))
    assert codes(raw) == {"wild_values", "poor_fit"}
    assert distances(raw, cleaned.positions).max() < 0.002


def test_two_cylinders_at_short_waves_each_hold_a_source(datasets):
    measurement = qbcore.read(datasets / "fresnel" / "twodielTM_4f.txt")
    posterior = invert(measurement, domain=TARGET_ZONE, sources=2)
    assert distances(posterior, [[0, 0.045], [0, -0.045]]).max() < 0.015  # their radius


def test_a_cylinder_wider_than_the_wavelength_is_named_as_extended(datasets):
    measurement = qbcore.read(datasets / "fresnel" / "dielTM_dec8f.txt")
    assert "extended_source" in codes(invert(measurement, domain=TARGET_ZONE))
