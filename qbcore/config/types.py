"""Validated types that several groups of settings use."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from qbcore.config.base import Natural, Number, Positive

KindName = Literal["monopole", "dipole", "gaussian"]
SpectrumName = Literal["flat", "complex", "free"]
NoiseReference = Literal["all", "per_wavenumber", "absolute"]
MOST_SOURCES = 50
USUAL_SOURCES = 12  # a search that needs more has most often been given the wrong model


def _box(bounds: tuple[float, ...]) -> tuple[float, ...]:
    if len(bounds) not in (4, 6):
        raise ValueError(f"needs XMIN XMAX YMIN YMAX [ZMIN ZMAX], not {len(bounds)} numbers")
    for axis, low, high in zip("xyz", bounds[::2], bounds[1::2], strict=False):
        if low > high:
            raise ValueError(f"the minimum of {axis}, {low:g}, is above its maximum, {high:g}")
    if bounds[::2] == bounds[1::2]:
        raise ValueError("is a single point")
    return bounds


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("needs a lower and then a higher value")
    return pair


def _split_commas(given: Any) -> Any:
    if isinstance(given, str):
        return [name.strip().lower() for name in given.split(",")]
    return given


def as_list(given: Any) -> Any:
    return [given] if isinstance(given, str | int | float) else given


def sides_of(bounds: tuple[float, ...]) -> list[float]:
    return [high - low for low, high in zip(bounds[::2], bounds[1::2], strict=True)]


ONE_OR_MORE = BeforeValidator(as_list)
Box = Annotated[tuple[Number, ...], AfterValidator(_box)]
Vector = Annotated[tuple[Number, ...], Field(min_length=2, max_length=3)]
Range = Annotated[tuple[Positive, Positive], AfterValidator(_ascending)]
KindNames = Annotated[tuple[KindName, ...], Field(min_length=1), BeforeValidator(_split_commas)]
Seed = Annotated[Natural, Field(lt=2**63)]
