"""Where a fit may put a source, and how large it takes the channels' errors to be."""

from dataclasses import dataclass

import numpy as np

from qbcore.data.domain import Domain
from qbcore.support.arrays import Floats

# Of the way to the domain's edge. That is often the plane of a flat array, where the slope is zero.
TOWARDS_EDGE = 0.7
GAIN_SD = 0.25  # in nepers, or 2 dB: microphones as they come, uncalibrated
DIRECTIVITY_SD = 0.07  # the same, between directions from a source that are a radian apart
PHASE_SD = 0.07  # radians at the top of the band, or 4 degrees: unmatched microphones


@dataclass(frozen=True)
class Limits:
    """Where sources may lie, and the sd of each path's error."""

    domain: Domain
    path_sd: float


@dataclass(frozen=True)
class ErrorPrior:
    """The normal prior of one source's errors at the channels, given those of the other sources.

    Each is a sum c_m + o_jm: the channel's error, which all sources share, and the source's own.
    """

    mean: Floats | float
    sd: float

    @classmethod
    def given(cls, others: list[Floats], channel_sd: float, own_sd: float) -> "ErrorPrior":
        weight = channel_sd**2 / (own_sd**2 + len(others) * channel_sd**2)
        return cls(weight * sum(others), own_sd * np.sqrt(1 + weight))


def bounded_step(curvature: Floats, gradient: Floats, lowest: Floats, highest: Floats) -> Floats:
    """Newton's step, with each coordinate that would leave its bounds held short of that bound."""
    step, free = np.zeros(len(gradient)), highest > lowest
    lowest, highest = TOWARDS_EDGE * lowest, TOWARDS_EDGE * highest
    while free.any():
        block = curvature[np.ix_(free, free)]
        block[np.diag_indices_from(block)] *= 1 + 1e-12
        step[free] = np.linalg.solve(block, (gradient - curvature @ (step * ~free))[free])
        held = np.clip(step, lowest, highest)
        outside = held != step
        if not outside.any():
            break
        first = np.flatnonzero(outside)[np.argmin(np.abs(held[outside] / step[outside]))]
        step[first], free[first] = held[first], False
    return step
