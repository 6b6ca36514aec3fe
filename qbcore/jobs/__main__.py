"""python -m qbcore.jobs JOB [NAME=PATH ...] < SETTINGS_JSON: what each rule runs."""

import sys

from qbcore.serving.client import served

if __name__ == "__main__":
    if (status := served(sys.argv[1:])) is None:
        from qbcore.jobs.running import run_job

        status = run_job(*sys.argv[1:])
    sys.exit(status)
