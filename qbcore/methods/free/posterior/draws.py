"""From a source's chains and its spectrum to its draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qbcore.data.domain import AXES
from qbcore.methods.free.levels.levels import Levels
from qbcore.methods.free.levels.spectrum import DECIBELS, decibels
from qbcore.methods.free.search.motion import Track
from qbcore.methods.result import SourceDraws
from qbcore.sampling.target import Chains
from qbcore.support.arrays import Floats, Integers

TRACK_LEVEL_SD = 1.0  # dB: a row of still sources takes up a moving one only roughly


@dataclass(frozen=True)
class Sampled:
    """`chains` and `mode` hold each coordinate and then the levels that are `named`.

    `spectrum` is (3, line) and `bands` (3, third octave), as in `SourceDraws`.
    """

    kind: str
    chains: Chains
    mode: Floats
    named: tuple[str, ...]
    spectrum: Floats
    bands: Floats | None

    @property
    def position(self) -> Floats:
        return self.mode[: -len(self.named)]

    def as_draws(self, kept: Integers, wavenumbers: int) -> SourceDraws:
        """`kept` indexes the lines among all the measurement's wavenumbers."""
        spectrum = np.full((3, wavenumbers), np.nan)
        spectrum[:, kept] = self.spectrum
        names = [*AXES[: len(self.position)], *self.named]
        draws = dict(zip(names, np.moveaxis(self.chains.quantities, 2, 0), strict=True))
        mode = dict(zip(names, self.mode.tolist(), strict=True))
        return replace(SourceDraws.of(self.kind, draws, mode, spectrum), bands=self.bands)


def thinned(chains: Chains, count: int, length: int) -> Chains:
    """As `count` chains of this length. Chains beyond that count are joined end to end."""
    log_density = chains.log_density.reshape(count, -1)
    quantities = chains.quantities.reshape(*log_density.shape, -1)
    kept = np.arange(length) * log_density.shape[1] // length
    return replace(chains, quantities=quantities[:, kept], log_density=log_density[:, kept])


def with_levels(
    kind: str,
    places: Sequence[Chains],
    chances: Floats,
    levels: Levels,
    index: int,
    rng: np.random.Generator,
) -> Sampled:
    """Component `index`, with each draw from one of its `places`. The first gives the mode.

    Their chains hold each coordinate, and then the dB which that position adds to the level.
    """
    first, spectrum = places[0], levels.spectra[index]
    shape = first.log_density.shape
    chosen = rng.choice(len(places), shape, p=chances / chances.sum())
    stacked = np.array([one.quantities for one in places])
    mixed = np.take_along_axis(stacked, chosen[None, :, :, None], axis=0)[0]
    best = first.quantities[np.unravel_index(first.log_density.argmax(), shape)]
    weights, changes = np.array(list(levels.weightings.values())), mixed[:, :, -1:]
    in_bands = spectrum.sums(levels.shares)
    totals = spectrum.level_draws(weights, in_bands.may_be_silent @ levels.shares, shape, rng)
    bands = in_bands.intervals(changes)
    bands[1, in_bands.may_be_silent] = -np.inf
    return Sampled(
        kind,
        replace(first, quantities=np.dstack([mixed[:, :, :-1], totals + changes])),
        np.append(best[:-1], decibels(weights @ spectrum.power) + best[-1]),
        tuple(levels.weightings),
        spectrum.lines().intervals(changes),
        None if levels.band_numbers is None else bands,
    )


def along_track(track: Track, parts: dict[int, Sampled], rng: np.random.Generator) -> Sampled:
    """One source from the still ones that stand for it: anywhere on its path, with their power."""
    members = [parts[index] for index in track.members]
    first, dimension = members[0], track.positions.shape[1]
    shape = first.chains.log_density.shape
    levels = _summed([part.chains.quantities[:, :, dimension:] for part in members])
    levels += TRACK_LEVEL_SD * rng.standard_normal((*shape, 1))
    periods = rng.integers(len(track.times), size=shape)
    positions = track.positions[periods]
    for index, part in zip(track.members, members, strict=True):
        own, draws = track.owners[periods] == index, part.chains.quantities[:, :, :dimension]
        positions[own] += (draws - draws.mean(axis=(0, 1)))[own]
    bands = [part.bands for part in members if part.bands is not None]
    return replace(
        first,
        chains=replace(first.chains, quantities=np.dstack([track.confined(positions), levels])),
        mode=np.append(track.positions[len(track.times) // 2], np.median(levels, axis=(0, 1))),
        spectrum=_summed([part.spectrum for part in members]),
        bands=_summed(bands) if bands else None,
    )


def _summed(levels: list[Floats]) -> Floats:
    return DECIBELS * np.logaddexp.reduce(np.array(levels) / DECIBELS, axis=0)


def joined(parts: Sequence[Sampled]) -> Chains:
    """All the sources' chains side by side."""
    chains = [part.chains for part in parts]
    return Chains(
        np.dstack([one.quantities for one in chains]),
        np.sum([one.log_density for one in chains], axis=0),
        max(one.sampler for one in chains),
        float(np.mean([one.acceptance for one in chains])),
        sum(one.evaluations for one in chains),
    )
