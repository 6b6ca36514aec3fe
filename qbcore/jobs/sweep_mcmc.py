"""Rule sweep_mcmc: a batch of inversions. Their summaries are kept, not their draws."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from qbcore.inference.result import Inversion
from qbcore.measurement import Measurement
from qbcore.stages.distances import DISTANCE_COLUMNS, distance_rows
from qbcore.stages.medium import Surroundings
from qbcore.stages.posterior import as_mapped, run_inversion
from qbcore.stages.posterior_tree import function_dataset, medium_rows, summary_rows
from qbcore.storage.batches import Batch, describe_failure
from qbcore.storage.netcdf import provenance, save
from qbcore.storage.tables import MEDIUM_COLUMNS, SUMMARY_COLUMNS, Row, table

RUN_COLUMNS = {"status": str, "found": int, "probability": float, "warnings": str}


def run(job: dict[str, Any], measurement: Path, candidates: Path, out: Path) -> None:
    settings, measurements, peaks = job["settings"], Batch(measurement), Batch(candidates)
    columns: dict[str, dict[str, type]] = {
        "runs": RUN_COLUMNS,
        "summary": SUMMARY_COLUMNS,
        "medium": MEDIUM_COLUMNS,
        "distances": DISTANCE_COLUMNS,
        "maxima": dict.fromkeys("xyz", float),
    }
    tables: dict[str, list[Row]] = {name: [] for name in columns}
    functions, surroundings = {}, Surroundings(settings["medium"])
    for replicate in range(*job["replicates"]):
        try:
            found = peaks[replicate]
            given = as_mapped(measurements[replicate], found, surroundings), found
            inversion = run_inversion(*given, settings, replicate)
            made = _tables(inversion, *given, settings, replicate)
            if inversion.function:
                functions[f"functions/replicate_{replicate}"] = function_dataset(inversion.function)
        except Exception as error:
            message = describe_failure(error)
            print(f"replicate {replicate} failed: {message}")
            made = {"runs": [dict(zip(RUN_COLUMNS, ("failed", 0, np.nan, message), strict=True))]}
        for name, rows in made.items():
            tables[name] += [row | {"replicate": replicate} for row in rows]
    groups = {name: table(tables[name], {"replicate": int} | columns[name]) for name in columns}
    root = xr.Dataset(attrs=provenance("estimates", settings, settings["seed"]))
    save(xr.DataTree.from_dict({"/": root} | groups | functions), out)


def _tables(
    inversion: Inversion,
    measurement: Measurement,
    candidates: xr.Dataset,
    settings: dict[str, Any],
    replicate: int,
) -> dict[str, list[Row]]:
    status = "ok" if inversion.sources else "nothing_found"
    outcome = {
        "status": status if inversion.converged else "unconverged",
        "found": len(inversion.sources),
        "probability": inversion.explanations[0].probability if inversion.explanations else np.nan,
        "warnings": " ".join(dict.fromkeys(notice.code for notice in inversion.notices)),
    }
    return {
        "runs": [outcome],
        "summary": summary_rows(inversion),
        "medium": medium_rows(inversion),
        "distances": distance_rows(measurement, inversion, settings, replicate),
        "maxima": [
            dict(zip("xyz", [*point, np.nan], strict=False))
            for point in candidates["maxima"].values
        ],
    }
