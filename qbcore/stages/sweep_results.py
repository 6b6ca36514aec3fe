"""A sweep's fields and estimates -> scores. One batch is in memory at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qbcore.errors import InputError
from qbcore.planning.sweeps import SweepCase, SweepPlan
from qbcore.storage.batches import Batch
from qbcore.storage.netcdf import load_tree
from qbcore.storage.tables import Row, records
from qbcore.synthetic.function_scoring import FunctionScore
from qbcore.synthetic.scoring import Truth, compare, map_resolves, reflection_coverage

# Scores that only some runs have: those of method extended, and those with walls to infer.
OWN_SCORES = dict.fromkeys(("l2_error", "band_coverage", "reflection_coverage"), np.nan)


@dataclass(frozen=True)
class ScoredRun:
    outcome: Row
    parameters: list[Row]
    distances: list[Row]


def score_case(folder: Path, plan: SweepPlan, case: SweepCase) -> Iterator[ScoredRun]:
    for batch in plan.batches:
        files = case.files(batch)
        fields, tree = Batch(folder / files["field"]), load_tree(folder / files["estimates"])
        tables: dict[tuple[str, int], list[Row]] = {}
        for name, group in tree.children.items():
            for row in records(group):
                tables.setdefault((name, row["replicate"]), []).append(row)
        functions = tree["functions"].children if "functions" in tree.children else {}
        truth = None
        for replicate in batch:
            if truth is None or not fields.shared:
                try:
                    truth = Truth.of(fields[replicate], case.settings.noise)
                except InputError:  # the run already says why there is no field
                    truth = Truth([], np.nan)
            (outcome,) = tables["runs", replicate]
            summary = tables.get(("summary", replicate), [])
            if (function := functions.get(f"replicate_{replicate}")) is None:
                rows, errors = compare(truth, summary), {}
            else:
                score = FunctionScore.of(truth, function.to_dataset())
                rows, errors = score.compare(summary), score.errors
            axes = "xyz"[: case.settings.sensors.dimension]
            maxima = [[row[axis] for axis in axes] for row in tables.get(("maxima", replicate), [])]
            ran = outcome["status"] != "failed"
            outcome["detected"] = int(ran and all(row["match"] == "found" for row in rows))
            outcome["map_detected"] = int(ran and map_resolves(truth, np.array(maxima)))
            outcome["reflection_coverage"] = reflection_coverage(
                case.settings.scene, tables.get(("medium", replicate), [])
            )
            yield ScoredRun(
                OWN_SCORES | outcome | errors, rows, tables.get(("distances", replicate), [])
            )
