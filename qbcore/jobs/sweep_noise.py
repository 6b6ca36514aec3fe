"""Rule sweep_noise."""

from pathlib import Path
from typing import Any

from qbcore.config.scene import NoiseSettings
from qbcore.stages.noise import measure
from qbcore.storage.batches import Batch, save_batch


def run(job: dict[str, Any], field: Path, out: Path) -> None:
    settings, fields = job["settings"], Batch(field)
    noise = NoiseSettings.model_validate(settings["noise"])
    save_batch(
        lambda replicate: measure(fields[replicate], noise, settings["seed"], replicate),
        range(*job["replicates"]),
        settings,
        out,
    )
