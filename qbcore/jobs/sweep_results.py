"""Rule sweep_results."""

from pathlib import Path
from typing import Any

from qbcore.config.workflow import Sweep
from qbcore.planning.sweeps import SweepPlan
from qbcore.reporting.csv_file import csv_writer, write_csv
from qbcore.stages.sweep_dataset import PARAMETER_VALUES, RUN_VALUES, SweepDataset, typed
from qbcore.stages.sweep_results import OWN_SCORES, score_case
from qbcore.storage.netcdf import provenance, save


def run(settings: dict[str, Any], out: Path, results: Path, summary: Path) -> None:
    plan = SweepPlan(Sweep.model_validate(settings["sweep"]), settings["title"])
    columns = ["case", *plan.sweep.axes, "replicate", *RUN_VALUES]
    columns += ["source", "match", "kind", "parameter", *PARAMETER_VALUES, *OWN_SCORES]
    dataset = SweepDataset(plan)
    summaries: list[dict[str, Any]] = []
    with csv_writer(results, columns) as write:
        for case in plan.cases():
            labels = {"case": case.name} | {key: typed(text) for key, text in case.labels.items()}
            for replicate, scored in enumerate(score_case(Path(settings["folder"]), plan, case)):
                for row in scored.parameters or [{}]:
                    write(labels | scored.outcome | row)
                dataset.add(case, replicate, scored)
            summaries.append(labels | dataset.summarise(case))
    write_csv(summary, list(summaries[0]), summaries)
    save(dataset.build().assign_attrs(provenance("sweep", settings["sweep"])), out)
    for status in ("failed", "unconverged"):
        if count := sum(row[status] for row in summaries):
            print(f"Warning for {out.parent}: {count} runs {status}; see {results.name}")
