import json

import jsonschema
import pytest
import yaml
from support import ROOT, small_case

import qbcore
from qbcore.planning.names import slug
from qbcore.planning.plan import Plan
from qbcore.planning.reference import generated_files
from qbcore.planning.yaml_file import refuse_repeated_keys

SHIPPED = [ROOT / "config.yaml", *sorted((ROOT / "config").rglob("*.yaml"))]


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_shipped_configs_are_valid_by_the_model_and_the_schema(path, monkeypatch):
    monkeypatch.chdir(ROOT)
    config = yaml.safe_load(path.read_text())
    refuse_repeated_keys(path)
    jobs = Plan(config, path.name).jobs
    assert jobs["mcmc"] or jobs["sweep_mcmc"]
    jsonschema.validate(
        config, json.loads((ROOT / "workflow/schemas/config.schema.json").read_text())
    )


def test_the_key_reference_is_current():
    assert (ROOT / "config/README.md").read_text() == generated_files()["config/README.md"], (
        "run make reference"
    )


def test_numbers_that_yaml_reads_as_text_are_numbers():
    changes = yaml.safe_load("{noise: {level: 1e-3}, sampler: {ess: 1.0e3, budget: '5000'}}")
    jobs = Plan({"experiments": {"a": small_case(**changes)}}, "config").jobs
    assert jobs["noise"]["experiments/cases/a/all"].settings["noise"]["level"] == 0.001
    assert (
        jobs["mcmc"]["experiments/cases/a/all/auto"].settings["options"]["sampler"]["ess"] == 1000
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"samplr": {}}, "unknown key 'samplr'; did you mean 'sampler'"),
        ({"apertures": {"S": {"span": 90}}}, r"aperture S\): sensors: unknown key 'span'"),
        ({"domain": [1, 0, 0, 1]}, "domain: the minimum of x"),
        ({"domain": [0, 1] * 3}, "domain is not 2-D"),
        ({"noise": {"level": float("nan")}}, "noise.level: .*finite"),
        ({"noise": {"level": True}}, "noise.level: expected a number"),
        ({"methods": ["paper"]}, "needs a `paper` section"),
        ({"scene": {"sources": [{"kind": "gaussian", "position": [0, 0]}]}}, "decay and intensity"),
        ({"scene": {}}, "noise.reference: absolute"),
        ({"wavenumbers": {"low": 5, "high": 1}}, "low must be below high"),
    ],
)
def test_bad_settings_name_the_file_and_key(changes, message):
    with pytest.raises(qbcore.InputError, match=rf"^my\.yaml: experiments\.a.*{message}"):
        Plan({"experiments": {"a": small_case(**changes)}}, "my.yaml")


def test_a_missing_data_file_is_found_before_any_job():
    with pytest.raises(qbcore.InputError, match=r"measurements\.a\.data: no file"):
        Plan({"measurements": {"a": {"data": "absent.csv"}}}, "config")


def test_a_key_given_twice_is_refused(tmp_path):
    (tmp_path / "c.yaml").write_text("experiments:\n  a: {}\n  a: {}\n")
    with pytest.raises(qbcore.InputError, match="line 3: key 'a' is given twice"):
        refuse_repeated_keys(tmp_path / "c.yaml")


def test_folder_names_are_safe_and_distinct():
    names = [
        "..",
        ".",
        "../x",
        "/etc",
        "a b",
        "a_b",
        "a;b",
        "-rf",
        "{x}",
        "é",
        "ü",
        "x" * 999,
        "a\n",
    ]
    folders = [slug(name) for name in names]
    assert len(set(folders)) == len(names)
    for folder in folders:
        assert folder[0].isalnum()
        assert len(folder) < 200
        assert all(
            character.isascii() and (character.isalnum() or character in "_.,=+-")
            for character in folder
        )
