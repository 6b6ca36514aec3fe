"""How to read a user's file. Each field is also a flag of `qbcore invert`."""

from typing import Literal

from pydantic import Field

from qbcore.config.base import Positive, Settings


class ReadSettings(Settings):
    spectrum: Literal["flat", "free"] | None = Field(
        None,
        description="flat: one real strength at all wavenumbers; free: unknown for each"
        " wavenumber and snapshot. Default: free for recordings, matrices and several snapshots",
    )
    convention: Literal["physics", "engineering"] | None = Field(
        None,
        description="physics is exp(-iwt); engineering is exp(+iwt), which an FFT gives."
        " Default: physics for tables, from the format otherwise",
    )
    wave_speed: Positive | None = Field(
        None, description="needed with frequencies. Default: 343 m/s for audio formats"
    )
    band: tuple[float, float] | None = Field(
        None, description="lowest and highest frequency (Hz) or wavenumber to use. Default: all"
    )
    sensors: str | None = Field(
        None, description="file of positions (CSV x,y,z or Acoular XML), for formats without them"
    )
