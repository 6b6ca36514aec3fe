"""python -m benchmarks [NAME ...]: run each benchmark in its own process, into results/."""

import csv
import importlib
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from benchmarks import FOLDER
from benchmarks.timing import Unavailable

# name: module, target, threads for both sides. Peers that cannot use threads are met on one.
RATIOS = {
    "map_far": ("plane_maps", 200, 1),
    "map_near": ("plane_maps", 60, 1),
    "map_acoular": ("against_acoular", 3, None),
    "sampler_emcee": ("samplers", 40, 1),
    "sampler_nuts": ("against_nuts", 3, 1),
    "invert_cleansc": ("against_acoular", 5, None),
    "compact_music": ("recordings", 0.5, 1),
    "camera_map": ("recordings", 1, None),
    "workshop_cleansc": ("recordings", 3, None),
    "airfoil_cleansc": ("airfoil", 3, None),
    "spectra_acoular": ("recordings", 5, None),
    "srp_pyroom": ("baselines", 1, 1),
    "music_pyroom": ("baselines", 1, 1),
    "cleansc_acoular": ("baselines", 1, None),
    "paper_release": ("against_release", 3, None),
    "command_release": ("against_release", 3, None),
}
TABLES = ("airfoil_bands", "scaling", "crowd", "startup", "events", "extended_cost", "media")


def _measure(name: str) -> None:
    module = RATIOS[name][0] if name in RATIOS else name.removesuffix("_bands")
    if module in ("against_acoular", "airfoil", "baselines", "recordings", "media"):
        import acoular  # noqa: F401  (imported after NumPy, it would run on one thread)
    from qbcore.support.parallel import numerical_work

    benchmark = getattr(importlib.import_module(f"benchmarks.{module}"), name)
    try:
        with numerical_work():
            print(json.dumps(benchmark(), default=vars))
    except Unavailable as reason:
        print(json.dumps({"skipped": str(reason)}))


def _in_own_process(name: str, threads: int | None) -> Any:
    count = str(threads or os.cpu_count())
    environment = os.environ | {"OMP_NUM_THREADS": count, "NUMBA_NUM_THREADS": count}
    command = [sys.executable, "-m", "benchmarks", "--measure", name]
    done = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE, text=True)
    return json.loads(done.stdout.splitlines()[-1])


def _earlier() -> dict[str, dict[str, Any]]:
    """The rows of earlier runs, which a run of some benchmarks keeps."""
    rows: dict[str, dict[str, Any]] = {}
    for path in filter(Path.exists, (FOLDER / "ratios.csv", FOLDER / "details.csv")):
        for row in csv.DictReader(path.read_text().splitlines()):
            rows.setdefault(row["name"], {}).update(row)
    return rows


def main(names: list[str]) -> None:
    from qbcore.report.csv_file import write_csv

    ratios = _earlier() if names else {}
    for name in names or (*RATIOS, *TABLES):
        _, target, threads = RATIOS.get(name, (name, 0, 1))
        result = _in_own_process(name, threads)
        if "skipped" in result:
            print(f"{name}: SKIPPED: {result['skipped']}", flush=True)
            continue
        if name in TABLES:
            write_csv(FOLDER / f"{name}.csv", list(result[0]), result)
            print((FOLDER / f"{name}.csv").read_text(), flush=True)
            continue
        ratios[name] = result | {"name": name, "ratio": round(result["value"], 2), "target": target}
        verdict = "met" if result["value"] >= target else "MISSED"
        print(
            f"{name}: {result['value']:.2f} x, target {target} {verdict}. {result['details']}",
            flush=True,
        )
        write_csv(FOLDER / "ratios.csv", ["name", "ratio", "target"], ratios.values())
        write_csv(FOLDER / "details.csv", ["name", "details"], ratios.values())


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        _measure(sys.argv[2])
    else:
        main(sys.argv[1:])
