"""Putting a measurement's sensors into the medium that the settings describe."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from qbcore.config.medium import MediumSettings
from qbcore.domain import AXES, Domain, search_domain
from qbcore.errors import InputError
from qbcore.green_table import GreenTable
from qbcore.measurement import Measurement, Notice, Sensors
from qbcore.parallel import numerical_work
from qbcore.physics.green import medium_of
from qbcore.physics.layout import single_direction
from qbcore.physics.media import in_medium
from qbcore.readers.green_file import green_table, open_green
from qbcore.wording import coordinate

# Of a series between parallel walls. An inversion sums it at every step, and a scene only once.
IMAGES, IMAGES_OF_A_SCENE = 50, 1000
FEWEST_STEPS_PER_WAVELENGTH = 5.0  # interpolation then errs by 0.05%, but 6% at the very edge


class Surroundings:
    """`table` stands for the file of the setting `green`. In a scene, no wall is left to infer."""

    def __init__(
        self,
        settings: Mapping[str, Any] | None = None,
        table: xr.Dataset | None = None,
        is_scene: bool = False,
    ) -> None:
        self.settings = MediumSettings.model_validate(settings or {})
        self.dataset, self.is_scene = table, is_scene
        self.table: GreenTable | None = None
        # Fitting splines is slow, and the replicates of a sweep all need the same ones.
        self._fitted: tuple[object, Sensors, list[str]] | None = None

    def around(
        self, measurement: Measurement, bounds: Sequence[float] | None
    ) -> tuple[Measurement, Domain]:
        """Also the part of the domain in which the medium lets a source be."""
        bounds = bounds or measurement.domain
        asked = search_domain(measurement, bounds) if bounds or not self.settings.green else None
        measurement = self.placed(measurement, asked)
        extent = medium_of(measurement.sensors).extent(measurement.sensors.dimension)
        if asked is None or self.table is None:
            return measurement, _within(asked or extent, extent)
        return measurement, asked.clipped(extent)

    def placed(self, measurement: Measurement, domain: Domain | None = None) -> Measurement:
        """With the sentences and doubts that go with the medium."""
        if self.settings.green:
            sensors, sentences = self._tabulated(measurement, self.settings.green, domain)
        else:
            sensors, sentences = self._analytic(measurement)
        if sensors.medium and single_direction(sensors) is not None:
            raise InputError("data from a single direction can be inverted only in free space")
        notices = [one for one in measurement.notices if is_news(one, self.settings)]
        return replace(
            measurement,
            sensors=sensors,
            assumptions=(*measurement.assumptions, *medium_of(sensors).sentences(), *sentences),
            notices=(*notices, *_coarse(self.table)),
        )

    def _analytic(self, measurement: Measurement) -> tuple[Sensors, list[str]]:
        settings, sentences = self.settings, []
        flow, speed = settings.flow, measurement.wave_speed
        if measurement.mach is not None:
            sentences = ["The file's uniform flow is replaced by the one given."]
            if flow is None:
                flow, speed = measurement.mach, 1.0
                sentences = ["That flow is the file's, which calls it uniform; flow overrides it."]
        given = settings.medium | {
            "flow": flow if flow and (any(flow) or settings.shear_layer) else None,
            "wave_speed": speed,
            "reflection": settings.coefficients(1.0 if self.is_scene else None),
            "max_reflections": settings.max_reflections,
            "images": IMAGES_OF_A_SCENE if self.is_scene else IMAGES,
        }
        return in_medium(measurement.sensors, given), sentences

    def _tabulated(
        self, measurement: Measurement, path: str, domain: Domain | None
    ) -> tuple[Sensors, list[str]]:
        def key(domain: Domain | None) -> object:
            arrays = measurement.wavenumbers, measurement.sensors.coordinates
            whole = self.table and domain and self.table.extent.bounds == domain.bounds
            return [one.tobytes() for one in arrays], None if whole else domain and domain.bounds

        if self._fitted is None or self._fitted[0] != key(domain):
            opened = open_green(Path(path)) if self.dataset is None else nullcontext(self.dataset)
            with numerical_work():
                with opened as dataset:
                    self.table, sentences = green_table(dataset, path, measurement, domain)
                sensors = in_medium(measurement.sensors, {"green": self.table})
            self._fitted = key(domain), sensors, sentences
        return self._fitted[1:]


def is_news(notice: Notice, settings: MediumSettings) -> bool:
    """False for a reader's notice of a flow that was not applied, once the user has given one."""
    return notice.code != "flow" or not (settings.flow or settings.green)


def _within(domain: Domain, extent: Domain) -> Domain:
    inside = domain.clipped(extent)
    is_lost = (domain.lower > extent.upper) | (domain.upper < extent.lower)
    for axis in np.flatnonzero(is_lost | ((inside.size == 0) & (domain.size > 0)))[:1]:
        raise InputError(
            f"domain: no source can be at {AXES[axis]} from {coordinate(domain.lower[axis])} to"
            f" {coordinate(domain.upper[axis])}, which is behind a wall or outside the jet"
        )
    return inside


def _coarse(table: GreenTable | None) -> list[Notice]:
    if table is None or table.steps_per_wavelength > FEWEST_STEPS_PER_WAVELENGTH - 1e-6:
        return []
    message = (
        f"The grid of {table.origin} is too coarse: it has {table.steps_per_wavelength:.1f} steps"
        f" to the shortest wavelength, and needs {FEWEST_STEPS_PER_WAVELENGTH:g}. Errors of"
        " interpolation can shift sources or add false ones. Refine it, or lower the band."
    )
    return [Notice("coarse_green", message)]
