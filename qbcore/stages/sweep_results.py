"""A sweep's fields and estimates -> scores. One batch is in memory at a time."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from qbcore.errors import InputError
from qbcore.planning.names import slug
from qbcore.planning.sweeps import SweepCase, SweepPlan
from qbcore.storage.batches import Batch
from qbcore.storage.netcdf import load_tree
from qbcore.storage.tables import Row, records
from qbcore.synthetic.function_scoring import FunctionScore
from qbcore.synthetic.scoring import Truth, accuracy, compare, map_resolves, reflection_coverage

RUN_VALUES = {
    "status": "",
    "detected": 0,
    "map_detected": 0,
    "found": 0,
    "probability": np.nan,
    "warnings": "",
}
# Scores that only some runs have: those of method extended, and those with walls to infer.
OWN_SCORES = dict.fromkeys(("l2_error", "band_coverage", "reflection_coverage"), np.nan)
PARAMETER_VALUES = ("exact", "cramer_rao_sd", "mean", "sd", "lo", "hi", "map", "ess", "rhat")
DISTANCE_VALUES = ("data_distance", "hellinger", "total_variation", "effective_draws")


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


def case_summary(runs: list[ScoredRun]) -> Row:
    """Rates are over all runs, failed ones included."""
    statuses = Counter(run.outcome["status"] for run in runs)
    return {
        "runs": len(runs),
        **{status: statuses[status] for status in ("failed", "unconverged", "nothing_found")},
        "detection_rate": float(np.mean([run.outcome["detected"] for run in runs])),
        "map_detection_rate": float(np.mean([run.outcome["map_detected"] for run in runs])),
        **accuracy([row for run in runs for row in run.parameters]),
        **{f"mean_{name}": _mean([run.outcome[name] for run in runs]) for name in OWN_SCORES},
    }


def _mean(values: list[float]) -> float:
    return float(np.nanmean(values)) if np.isfinite(values).any() else np.nan


class SweepDataset:
    """Collects the cases as compact arrays, and lays them out over the axes."""

    def __init__(self, plan: SweepPlan) -> None:
        self.plan = plan
        self.runs: dict[str, np.ndarray] = {
            name: np.full((*plan.shape, plan.sweep.replicates), blank, dtype=_dtype(blank))
            for name, blank in (RUN_VALUES | OWN_SCORES).items()
        }
        self.parameters: dict[tuple[int, str], np.ndarray] = {}
        self.distances: dict[float, np.ndarray] = {}
        self.summaries: dict[str, np.ndarray] = {}

    def add(self, case: SweepCase, runs: list[ScoredRun], summary: Row) -> None:
        for name, value in ({"case": case.name} | summary).items():
            self.summaries.setdefault(name, np.empty(self.plan.shape, _dtype(value)))[
                case.index
            ] = value
        for replicate, run in enumerate(runs):
            at = (*case.index, replicate)
            for name, values in self.runs.items():
                values[at] = run.outcome[name]
            for row in run.parameters:
                self._put(
                    self.parameters, (row["source"], row["parameter"]), at, row, PARAMETER_VALUES
                )
            for row in run.distances:
                self._put(self.distances, row["perturbation"], at, row, DISTANCE_VALUES)

    def _put(
        self,
        store: dict[Any, np.ndarray],
        key: Any,
        at: tuple[int, ...],
        row: Row,
        names: tuple[str, ...],
    ) -> None:
        if key not in store:
            store[key] = np.full((*self.runs["status"].shape, len(names)), np.nan)
        store[key][at] = [row.get(name, np.nan) for name in names]

    def build(self) -> xr.Dataset:
        # A group of paired axes is one dimension, named for its first axis.
        axes = tuple(slug(group[0].name) for group in self.plan.groups)
        coordinates: dict[str, Any] = {"replicate": np.arange(self.plan.sweep.replicates)}
        for dimension, group in zip(axes, self.plan.groups, strict=True):
            for axis in group:
                coordinates[slug(axis.name)] = (
                    dimension,
                    _typed(axis.labels),
                    {"long_name": axis.name},
                )
        variables: dict[str, Any] = {
            name: (axes, values) for name, values in self.summaries.items()
        }
        axes += ("replicate",)
        variables |= {name: (axes, values) for name, values in self.runs.items()}
        if self.parameters:
            names = list(dict.fromkeys(name for _, name in self.parameters))
            count = max(source for source, _ in self.parameters)
            coordinates |= {"source": np.arange(1, count + 1), "parameter": names}
            values = np.full(
                (len(PARAMETER_VALUES), *self.runs["status"].shape, count, len(names)), np.nan
            )
            for (source, name), part in self.parameters.items():
                values[..., source - 1, names.index(name)] = np.moveaxis(part, -1, 0)
            for name, part in zip(PARAMETER_VALUES, values, strict=True):
                variables[name] = ((*axes, "source", "parameter"), part)
        if self.distances:
            coordinates["perturbation"] = sizes = sorted(self.distances)
            values = np.stack([self.distances[size] for size in sizes], axis=-1)
            for index, name in enumerate(DISTANCE_VALUES):
                variables[name] = ((*axes, "perturbation"), values[..., index, :])
        return xr.Dataset(variables, coordinates, {"axes": " ".join(axes[:-1])})


def _dtype(example: Any) -> type:
    return object if isinstance(example, str) else type(example)


def typed(label: str) -> int | float | str:
    for number in (int, float):
        try:
            if "_" not in label and np.isfinite(float(label)):
                return number(label)
        except ValueError:
            continue
    return label


def _typed(labels: list[str]) -> np.ndarray:
    values = [typed(label) for label in labels]
    return np.array(labels if any(isinstance(value, str) for value in values) else values)
