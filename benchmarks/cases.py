"""The paper's cases, from the shipped config."""

from functools import cache

import xarray as xr
import yaml

from qbcore.config.scene import FieldSettings, NoiseSettings
from qbcore.packaged import packaged_root
from qbcore.planning.plan import Plan
from qbcore.stages.field import make_field
from qbcore.stages.noise import measure

DOMAIN = (-4.0, 4.0, -4.0, 4.0)


@cache
def paper_plan() -> Plan:
    return Plan(yaml.safe_load((packaged_root() / "config.yaml").read_text()), "config.yaml")


@cache
def paper_field(example: str, aperture: str) -> xr.Dataset:
    settings = paper_plan().jobs["field"][f"paper/cases/{example}/{aperture}"].settings
    return make_field(FieldSettings(**settings))


def paper_measurement(example: str, aperture: str, replicate: int = 0) -> xr.Dataset:
    return measure(paper_field(example, aperture), NoiseSettings(), 0, replicate)
