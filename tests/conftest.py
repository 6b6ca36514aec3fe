import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def datasets():
    folder = os.environ.get("QBCORE_DATASETS")
    if not folder:
        pytest.skip("set QBCORE_DATASETS to the folder of measured data")
    return Path(folder)
