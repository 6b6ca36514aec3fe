"""python -m qbcore.jobs JOB SETTINGS_JSON [NAME=PATH ...]: what each rule runs."""

import importlib
import json
import sys
from pathlib import Path

from qbcore.errors import InputError
from qbcore.startup import lasting_imports


def main(job: str, settings: str, *files: str) -> int:
    paths = {name: Path(path) for name, _, path in (file.partition("=") for file in files)}
    try:
        with lasting_imports():
            module = importlib.import_module(f"qbcore.jobs.{job}")
        module.run(json.loads(settings), **paths)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    print(f"{job} done: {paths['out']}")
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
