"""python -m benchmarks.count: fit `COEFFICIENTS` of qbcore/methods/free/search/detection.py.

Runs only the search, on the seeds of development. Each candidate that it kept or rejected, and
that is no copy and beats chance, is a source or a false alarm. The fit is the logistic regression

    logit P(source) = log(source_odds) + coefficients . features

by maximum likelihood. The candidates are written to count_candidates.csv.
"""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

import qbcore
from benchmarks.room_outcomes import yardstick_of
from benchmarks.room_scenes import Room
from benchmarks.room_study import Scene, make_scene, over_scenes, row_log, scene_parser
from qbcore.config.inversion import AutoSettings
from qbcore.data.domain import Domain
from qbcore.files.storage.measurement import measurement_from
from qbcore.methods.free.inversion import searched
from qbcore.methods.free.limits import Limits
from qbcore.methods.free.search.detection import COEFFICIENTS
from qbcore.methods.free.search.findings import Findings
from qbcore.methods.free.tolerances import Tolerances
from qbcore.support.arrays import Floats
from qbcore.support.parallel import numerical_work

SEEDS = (0, 19)
REACH = 2  # tolerances: a source that is poorly placed is still no false alarm
SETTINGS = AutoSettings()
FEATURES = [f"feature_{index}" for index in range(len(COEFFICIENTS))]


def _search(room: Room) -> Findings:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", qbcore.DoubtfulResultWarning)
        take, sensors = room.save(Path(folder))
        dataset = qbcore.read(take, sensors=sensors, band=room.band, pascals_per_unit=1)
    measurement = measurement_from(dataset)
    limits = Limits(Domain.from_bounds(room.domain), Tolerances.of(measurement, SETTINGS).path_sd)
    with numerical_work():
        return searched(measurement, limits, ("monopole",), SETTINGS)[-1]


def _candidates(scene: Scene) -> list[dict[str, Any]]:
    """A candidate is a source if it is near a true one that no earlier kept candidate has taken."""
    family, room = make_scene(*scene)
    try:
        findings = _search(room)
    except Exception as error:
        error.add_note(f"in the scene {scene}")
        raise
    yardstick, left, rows = yardstick_of(family, room), room.sources, []
    for index, verdict in enumerate([*findings.verdicts, *findings.rejected]):
        gaps = yardstick.distances(left, verdict.component.position[None])[:, 0]
        is_source = gaps.min(initial=np.inf) <= REACH * yardstick.tolerance
        is_kept = index < len(findings.verdicts)
        if is_source and is_kept:
            left = np.delete(left, gaps.argmin(), axis=0)
        if verdict.evidence and verdict.copy is None and verdict.evidence.against_chance > 0:
            rows.append(
                {"kind": scene[0], "seed": scene[1], "kept": is_kept, "source": is_source}
                | dict(zip(FEATURES, verdict.evidence.features, strict=True))
            )
    return rows


def log_loss(log_odds: Floats, labels: Floats) -> float:
    return float(np.sum(np.logaddexp(0, log_odds) - labels * log_odds))


def logistic_fit(features: Floats, labels: Floats, offset: float) -> tuple[Floats, Floats]:
    """The coefficients and their standard errors, from (candidate, feature) and labels of 0 or 1.

    The errors take the candidates as independent.
    """

    def information(coefficients: Floats) -> Floats:
        chances = expit(features @ coefficients + offset)
        return features.T * (chances * (1 - chances)) @ features

    fitted = minimize(
        lambda coefficients: log_loss(features @ coefficients + offset, labels),
        np.zeros(features.shape[1]),
        method="trust-exact",
        jac=lambda coefficients: (expit(features @ coefficients + offset) - labels) @ features,
        hess=information,
    ).x
    return fitted, np.sqrt(np.diag(np.linalg.inv(information(fitted))))


def main() -> None:
    given, rows = scene_parser(__doc__, SEEDS).parse_args(), []
    with row_log("count_candidates.csv", ["kind", "seed", "kept", "source", *FEATURES]) as write:
        for ended in over_scenes(_candidates, given):
            for row in ended:
                write(row)
                rows.append(row)
    features = np.array([[row[name] for name in FEATURES] for row in rows])
    labels = np.array([row["source"] for row in rows], float)
    print(f"{len(labels)} candidates, of which {labels.sum():.0f} are sources")
    if len(set(labels)) < 2 or np.linalg.matrix_rank(features) < len(FEATURES):
        raise SystemExit("these cannot determine the coefficients: give more seeds or kinds")
    offset = float(np.log(SETTINGS.priors.source_odds))
    fitted, errors = logistic_fit(features, labels, offset)
    print("feature  shipped   fitted  standard error")
    for index, values in enumerate(zip(COEFFICIENTS, fitted, errors, strict=True)):
        print(f"{index:7}", *(f"{value:8.2f}" for value in values))
    for name, coefficients in (("shipped", COEFFICIENTS), ("fitted", fitted)):
        log_odds = features @ coefficients + offset
        wrong = np.sum((log_odds > 0) != labels)
        print(f"{name}: log loss {log_loss(log_odds, labels):.1f}, {wrong} misjudged")
    if np.all((features @ fitted + offset > 0) == labels):
        raise SystemExit("the labels are separable, so this fit means nothing: give more seeds")


if __name__ == "__main__":
    main()
