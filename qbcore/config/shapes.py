"""Settings of an extended source in a synthetic scene."""

from collections.abc import Sequence
from itertools import combinations
from typing import Annotated, Literal

from pydantic import Field, model_validator

from qbcore.config.base import Number, Positive, Settings
from qbcore.config.types import Box

Point = tuple[Number, Number]
KEYS_OF_SHAPE = {
    "disc": {"centre", "radius"},
    "ring": {"centre", "radius", "inner_radius"},
    "polygon": {"vertices"},
    "gaussian": {"centre", "widths"},
    "array": {"file", "region"},
}


class ShapeSettings(Settings):
    shape: Literal["disc", "ring", "polygon", "gaussian", "array"] = Field(
        description="disc, ring and polygon are constant inside; gaussian is elliptical"
    )
    intensity: Number = Field(1.0, description="F inside or at the centre; for an array, a factor")
    centre: Point | None = Field(None, description="[x, y] of a disc, ring or Gaussian")
    radius: Positive | None = Field(None, description="of a disc, or the outer one of a ring")
    inner_radius: Positive | None = Field(None, description="of a ring")
    vertices: Annotated[tuple[Point, ...], Field(min_length=3, max_length=1000)] | None = Field(
        None, description="[x, y] of a polygon's corners, in order"
    )
    widths: tuple[Positive, Positive] | None = Field(
        None, description="a Gaussian's sds along its two axes"
    )
    angle_deg: Number = Field(0.0, description="of a Gaussian's first axis, from +x towards +y")
    file: str | None = Field(
        None,
        description="an array of F in each cell, as .npy or as text with no header. Its rows run"
        " along x, from low to high, and its columns along y",
    )
    region: Annotated[Box, Field(max_length=4)] | None = Field(
        None, description="the box that the array's cells fill: XMIN XMAX YMIN YMAX"
    )

    @model_validator(mode="after")
    def _keys_fit_the_shape(self) -> "ShapeSettings":
        needed = KEYS_OF_SHAPE[self.shape]
        given = {key for key, value in self if value is not None}
        if given - {"shape", "intensity", "angle_deg"} != needed:
            raise ValueError(f"the shape {self.shape} needs exactly {', '.join(sorted(needed))}")
        if self.angle_deg and self.shape != "gaussian":
            raise ValueError("angle_deg is only for a gaussian")
        if self.radius and (self.inner_radius or 0) >= self.radius:
            raise ValueError("inner_radius must be below radius")
        if self.region and (self.region[0] == self.region[1] or self.region[2] == self.region[3]):
            raise ValueError("region needs a length along each axis")
        for axis in (0, 1) if self.vertices else ():
            if len({vertex[axis] for vertex in self.vertices or ()}) == 1:
                raise ValueError("the vertices enclose no area")
        if crossing := _crossing_sides(self.vertices or ()):
            raise ValueError(
                f"the sides from vertices.{crossing[0]} and vertices.{crossing[1]} cross; list the"
                " corners in order round the outline"
            )
        return self


def _crossing_sides(corners: Sequence[Point]) -> tuple[int, int] | None:
    points = [complex(*corner) for corner in corners]
    sides = list(zip(points, points[1:] + points[:1], strict=True))

    def straddles(side: tuple[complex, complex], other: tuple[complex, complex]) -> bool:
        first, second = (((end - side[0]) * (side[1] - side[0]).conjugate()).imag for end in other)
        return first * second < 0

    for (at, side), (other_at, other) in combinations(enumerate(sides), 2):
        if straddles(side, other) and straddles(other, side):
            return at, other_at
    return None
