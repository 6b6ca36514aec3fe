"""Every job of a config: its settings and inputs, by rule and by the folder or file it makes."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qbcore.config.base import validate
from qbcore.config.inversion import InversionSettings, mcmc_settings
from qbcore.config.medium import MediumSettings
from qbcore.config.reading import ReadSettings
from qbcore.config.workflow import (
    Case,
    DataEntry,
    Experiment,
    Sweep,
    SyntheticSettings,
    WorkflowConfig,
)
from qbcore.errors import InputError
from qbcore.planning import slices
from qbcore.planning.event_batches import batches_of
from qbcore.planning.names import slug
from qbcore.planning.sweeps import SweepPlan
from qbcore.readers.paths import data_files

Inputs = dict[str, str | list[str]]

RESERVED_FOLDERS = ("measurements", "sweeps", "benchmarks", "logs", "readme.md")
SWEEP_RULES = {
    "field": ("sweep_field", ()),
    "measurement": ("sweep_noise", ("field",)),
    "candidates": ("sweep_map", ("measurement",)),
    "estimates": ("sweep_mcmc", ("measurement", "candidates")),
}


@dataclass(frozen=True)
class Job:
    settings: dict[str, Any]
    inputs: Inputs = field(default_factory=dict)

    @property
    def settings_json(self) -> str:
        return json.dumps(self.settings)


class Plan:
    """Validates everything as it is built, so no job starts on a config with a fault."""

    def __init__(self, config: Mapping[str, Any], origin: str) -> None:
        self.origin = origin
        self.config = validate(WorkflowConfig, config, origin)
        self.jobs: dict[str, dict[str, Job]] = defaultdict(dict)
        self.study = slug(self.config.study)
        if self.study.lower() in RESERVED_FOLDERS:
            raise InputError(f"{origin}: study: results/{self.study} is taken; choose another name")
        self.experiments = self._folders(self.config.experiments, "experiments")
        self._folders(self.config.measurements, "measurements")
        self.sweeps = self._folders(self.config.sweeps, "sweeps")
        self._add_study()
        for name, entry in self.config.measurements.items():
            self._add_measurement(name, entry)
        for name, sweep in self.config.sweeps.items():
            self._add_sweep(name, sweep)

    def _folders(self, names: Iterable[str], key: str) -> list[str]:
        folders = [slug(name) for name in names]
        if len({folder.lower() for folder in folders}) < len(folders):
            raise InputError(f"{self.origin}: {key}: two names differ only in letter case")
        return folders

    def _add_study(self) -> None:
        cases = []
        for name, experiment in self.config.experiments.items():
            own = list(self._add_experiment(name, experiment))
            inputs = _case_files(own, "field", "map")
            self.jobs["example_figure"][f"{self.study}/{slug(name)}"] = Job(
                {"title": name, "cases": own}, inputs
            )
            cases += own
        if cases:
            settings = {"title": self.config.study, "cases": cases}
            self.jobs["tables"][self.study] = Job(
                settings, _case_files(cases, "field", "candidates")
            )
            self.jobs["study_report"][self.study] = self.jobs["tables"][self.study]

    def _add_experiment(self, name: str, experiment: Experiment) -> Iterable[dict[str, Any]]:
        common = experiment.part(SyntheticSettings)
        self._folders(experiment.apertures, f"experiments.{name}.apertures")
        for aperture, changes in experiment.apertures.items():
            folder = f"{self.study}/cases/{slug(name)}/{slug(aperture)}"
            origin = f"{self.origin}: experiments.{name} (aperture {aperture})"
            given = common | {"sensors": common["sensors"] | changes}
            methods = list(dict.fromkeys(experiment.methods))
            for method in methods:
                case = validate(Case, given | {"method": method}, origin)
                title = f"{name}, {aperture}, method {method}"
                self._add_run(f"{folder}/{method}", folder, title, slices.mcmc_slice(case), True)
            self.jobs["field"][folder] = Job(slices.field_slice(case), _scene_files(case, origin))
            self.jobs["noise"][folder] = Job(slices.noise_slice(case))
            self._add_map(folder, case, origin)
            yield {
                "experiment": name,
                "aperture": aperture,
                "folder": f"results/{folder}",
                "methods": methods,
                "noise": case.noise.plain(),
            }

    def _add_measurement(self, name: str, entry: DataEntry) -> None:
        folder = f"measurements/{slug(name)}"
        origin = f"{self.origin}: measurements.{name}"
        files = _input_files(entry, origin)
        if entry.has_events:
            try:
                return self._add_events(folder, name, entry, files)
            except InputError as error:
                raise InputError(f"{origin}: {error}") from None
        settings = {"data": entry.data, "reading": entry.part(ReadSettings)}
        files.pop("green", None)
        self.jobs["read"][folder] = Job(settings, files)
        self._add_map(folder, entry, origin)
        self._add_run(folder, folder, name, mcmc_settings(entry, entry.method), False)

    def _add_events(self, folder: str, title: str, entry: DataEntry, files: Inputs) -> None:
        from qbcore.stages.event_list import events_of  # it loads NumPy, which plans seldom need

        # A batch gets its events as settings, so an edit of their file reruns only those changed.
        recording = {key: paths for key, paths in files.items() if key != "events"}
        shared = {"data": entry.data, "tables": list(entry.tables.values())}
        shared |= slices.event_slice(entry)
        batches = batches_of(events_of(entry))
        for batch, keys in batches.items():
            job = Job(shared | {"stretches": keys}, recording)
            self.jobs["event_batch"][f"{folder}/{batch}"] = job
        made = [f"results/{folder}/batches/{batch}.nc" for batch in batches]
        self.jobs["event_results"][folder] = Job(entry.plain(), files | {"batches": made})
        for rule in ("event_figure", "event_report"):
            self.jobs[rule][folder] = Job({"title": title})

    def _add_map(self, folder: str, settings: InversionSettings, origin: str) -> None:
        self.jobs["map"][folder] = Job(slices.map_slice(settings), _green_file(settings, origin))
        self.jobs["peaks"][folder] = Job(slices.peaks_slice(settings))

    def _add_run(
        self, run: str, case: str, title: str, settings: slices.Slice, synthetic: bool
    ) -> None:
        inputs = {name: f"results/{case}/{name}.nc" for name in ("measurement", "candidates")}
        self.jobs["mcmc"][run] = Job(settings, {**inputs})
        self.jobs["figures"][run] = Job({"title": title}, {"indicator": f"results/{case}/map.nc"})
        self.jobs["summary"][run] = Job({})
        self.jobs["report"][run] = Job({"title": title})
        if settings["method"] == "extended":
            truth: Inputs = {"field": f"results/{case}/field.nc"} if synthetic else {}
            self.jobs["source_function"][run] = Job({})
            self.jobs["function_figure"][run] = Job({"title": title, "field": None} | truth, truth)
            self.jobs["report"][run].inputs["function"] = f"results/{run}/source_function.png"

    def _add_sweep(self, name: str, sweep: Sweep) -> None:
        plan = SweepPlan(sweep, f"{self.origin}: sweeps.{name}")
        root = f"results/sweeps/{slug(name)}"
        scored: dict[str, None] = {}
        for case in plan.cases():
            for batch in plan.batches:
                keys = case.keys(batch)
                files = {stage: f"{root}/{path}" for stage, path in case.files(batch).items()}
                for stage, (rule, needs) in SWEEP_RULES.items():
                    shared = stage == "field" and not case.settings.is_random
                    span = None if shared else [batch.start, batch.stop]
                    settings = {"settings": case.slices[stage], "replicates": span}
                    inputs: Inputs = {need: files[need] for need in needs}
                    if stage == "field":
                        inputs = _scene_files(case.settings, plan.origin)
                    elif stage == "candidates":
                        inputs |= _green_file(case.settings, plan.origin)
                    self.jobs[rule][f"{slug(name)}/{keys[stage]}"] = Job(settings, inputs)
                scored.update(dict.fromkeys((files["field"], files["estimates"])))
        whole = {"title": name, "sweep": sweep.plain(), "folder": root}
        self.jobs["sweep_results"][slug(name)] = Job(whole, {"batches": list(scored)})
        for rule in ("sweep_figures", "sweep_report"):
            self.jobs[rule][slug(name)] = Job({"title": name})


def _input_files(entry: DataEntry, origin: str) -> Inputs:
    data = list(map(str, data_files(entry.data, entry.tables.values())))
    for key, path in (*(("data", path) for path in data), *entry.tables.items()):
        if not Path(path).is_file():
            raise InputError(f"{origin}.{key}: no file {Path(path).absolute()}")
    return {"data": data, **entry.tables}


def _scene_files(case: Case, origin: str) -> Inputs:
    for path in case.scene.files:
        if not Path(path).is_file():
            raise InputError(f"{origin}: scene.shapes: no file {Path(path).absolute()}")
    arrays: Inputs = {"arrays": case.scene.files} if case.scene.files else {}
    return arrays | _green_file(case.scene, f"{origin}: scene")


def _green_file(settings: MediumSettings, origin: str) -> Inputs:
    """The rules after the one that takes it read it too, and rerun with that one."""
    if settings.green and not Path(settings.green).is_file():
        raise InputError(f"{origin}: green: no file {Path(settings.green).absolute()}")
    return {"green": settings.green} if settings.green else {}


def _case_files(cases: list[dict[str, Any]], *names: str) -> Inputs:
    files = [f"{case['folder']}/{name}.nc" for case in cases for name in names]
    files += [f"{case['folder']}/{one}/posterior.nc" for case in cases for one in case["methods"]]
    return {"files": files}
