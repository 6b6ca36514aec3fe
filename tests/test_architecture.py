"""Imports point one way, and the rerun fingerprints see all of them."""

import ast
import typing

import pytest
from support import ROOT

import qbcore
from qbcore.config.types import KindName
from qbcore.physics.kinds import SIMPLE_KINDS
from qbcore.planning.code import code_files

PACKAGE = ROOT / "qbcore"
MAY_IMPORT = {
    "config": set(),
    "physics": set(),
    "sampling": set(),
    "storage": set(),
    "maps": {"physics"},
    "designing": {"physics"},
    "inference": {"physics", "maps", "sampling", "config"},
    "synthetic": {"physics", "config", "storage"},
    "screening": {"spectral"},
    "spectral": {"config"},
    "readers": {"config", "storage", "spectral", "screening"},
    "planning": {"config", "readers", "storage", "stages", "serving"},
    "serving": {"jobs", "physics", "storage", "plots", "inference"},
    "plots": {"storage"},
    "reporting": {"config", "storage", "synthetic"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: the fingerprints do not follow relative imports"
            yield node.module
        elif isinstance(node, ast.Import):
            assert not any(alias.name.startswith("qbcore") for alias in node.names), path


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_layers_import_only_downwards(layer):
    layers = {path.name for path in PACKAGE.iterdir() if path.is_dir()} - {layer}
    used = {
        module.split(".")[1]
        for path in (PACKAGE / layer).rglob("*.py")
        for module in imports(path)
        if module.startswith("qbcore.")
    }
    assert used & layers <= MAY_IMPORT[layer]


@pytest.mark.parametrize("job", sorted(path.stem for path in (PACKAGE / "jobs").glob("[a-z]*.py")))
def test_a_jobs_fingerprint_covers_its_imports(job):
    covered = set(code_files(job))
    for path in covered - {PACKAGE / "__init__.py"}:
        for module in imports(path):
            if module.startswith("qbcore."):
                stem = ROOT.joinpath(*module.split("."))
                assert {stem.with_suffix(".py"), stem / "__init__.py"} & covered


@pytest.mark.parametrize("job", ["map", "peaks", "mcmc", "sweep_map", "sweep_mcmc"])
def test_no_code_that_knows_the_truth_is_behind_an_inversion(job):
    assert not [path for path in code_files(job) if path.parent.name == "synthetic"]


def test_the_config_names_every_source_kind():
    assert set(typing.get_args(KindName)) == set(SIMPLE_KINDS)


def test_every_public_name_is_documented():
    manual = (ROOT / "docs/python.md").read_text()
    for name in qbcore.__all__:
        assert getattr(qbcore, name).__doc__
        assert f"`{name}" in manual
