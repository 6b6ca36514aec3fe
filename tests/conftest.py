import importlib
import os
import warnings
from pathlib import Path

import pytest


def pytest_configure(config):
    """On its first import of a day ArviZ renames a file, for which the workers would race."""
    if getattr(config.option, "numprocesses", None):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            importlib.import_module("arviz")


@pytest.fixture(scope="session")
def datasets():
    folder = os.environ.get("QBCORE_DATASETS")
    if not folder:
        pytest.skip("set QBCORE_DATASETS to the folder of measured data")
    return Path(folder)
