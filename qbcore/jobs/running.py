"""Running one job in this process."""

import importlib
import json
import os
import sys
import tempfile
from pathlib import Path

from qbcore.errors import InputError
from qbcore.startup import lasting_imports


def prepare_for_shared_disks() -> None:
    # Files have one writer and appear by renaming, and many cluster file systems refuse locks.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    if "SLURM_JOB_ID" in os.environ:
        # Nodes with different processors would race to write one cache of compiled code.
        cache = Path(tempfile.gettempdir()) / f"qbcore-numba-{os.getuid()}"
        cache.mkdir(mode=0o700, exist_ok=True)
        if cache.lstat().st_uid != os.getuid():  # its files are run, so they must be our own
            cache = Path(tempfile.mkdtemp(prefix="qbcore-numba-"))
        os.environ.setdefault("NUMBA_CACHE_DIR", str(cache))


def run_job(job: str, settings: str, *files: str) -> int:
    paths = {name: Path(path) for name, _, path in (file.partition("=") for file in files)}
    prepare_for_shared_disks()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a log in ASCII must not fail on an event's name
    try:
        with lasting_imports():
            module = importlib.import_module(f"qbcore.jobs.{job}")
        module.run(json.loads(settings), **paths)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    print(f"{job} done: {paths['out']}")
    return 0
