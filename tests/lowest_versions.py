"""Print what to install for `make test-lowest`."""

import re
import tomllib
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
LOWEST = dict(
    re.match(r"([\w-]+)>=([\d.]+)", one).groups()
    for one in PROJECT["dependencies"] + EXTRAS["formats"]
)

if __name__ == "__main__":
    print(*(f"{name}=={version}" for name, version in LOWEST.items()))
    print(*(one for one in EXTRAS["dev"] if not one.startswith("qbcore")))
