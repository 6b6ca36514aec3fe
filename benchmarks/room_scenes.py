"""Recordings in reverberant rooms, simulated by pyroomacoustics, which shares no code with qbcore.

A scene is 4 s at 16 kHz, in a box of 4.5-8 m with a reverberation time of 0.2-0.6 s. Sources of
64-70 dB play steady noise or syllables. The wave speed, the gains and the positions are all off.
That is the variant `plain`. The others differ from it:

    uneven     a source of 80 dB, and in three scenes of four a second one 6-20 dB down
    anechoic   the same with no walls and less noise, and 20-40 dB down
    facing     talkers who are turned away, a hard floor and one hard wall; the level is that ahead
    machines   each source is harmonics over weak noise
    model      a tenth of the size, at ten times the frequencies
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyroomacoustics as pra
import soundfile

from qbcore.support.arrays import Floats

RATE, SAMPLES, BAND = 16_000, 64_000, (300, 4000)
REFERENCE = 20e-6
CLEARANCE = 0.5  # metres from a source to any wall, microphone or other source
VARIANTS = ("plain", "uneven", "anechoic", "facing", "machines", "model")
WEAKER_DB = {"uneven": (6, 20), "anechoic": (20, 40)}
# Each wall's absorption in `facing`, over that in `plain`.
UNEQUAL_WALLS = {
    "west": 1.2,
    "east": 0.3,
    "south": 1.2,
    "north": 1.2,
    "floor": 0.15,
    "ceiling": 1.9,
}
pra.constants.set("num_threads", 1)  # the studies run one scene on each core


@dataclass(frozen=True)
class Layout:
    microphones: Floats
    position_sd: float
    gain_sd_db: float
    count: int
    least_angle_deg: float
    lowest_corner: tuple[float, float, float]
    draw_source: Callable[[], Floats]


@dataclass(frozen=True)
class Room:
    """`levels_db` are within the band, at 1 m. Lengths are `scale` times those of a real room."""

    pressures: Floats
    microphones: Floats
    domain: list[float]
    sources: Floats
    levels_db: Floats
    floor_reflection: float
    rate: int = RATE
    band: tuple[int, int] = BAND
    scale: float = 1.0

    def save(self, folder: Path) -> tuple[Path, Path]:
        soundfile.write(folder / "room.wav", self.pressures, self.rate, "FLOAT")
        digits = f"%.{5 - round(np.log10(self.scale))}f"
        np.savetxt(folder / "room.csv", self.microphones, digits, ",", header="x,y,z", comments="")
        return folder / "room.wav", folder / "room.csv"


def _compact(size: Floats, rng: np.random.Generator) -> Layout:
    """A ring of 4-16, 6-20 cm across, on a table."""
    count, radius = rng.choice([4, 6, 8, 16]), rng.uniform(0.03, 0.1)
    centre = np.append(size[:2] / 2 + rng.uniform(-0.5, 0.5, 2), 0.9)
    ring = radius * np.exp(2j * np.pi * np.arange(count) / count)

    def draw_source() -> Floats:
        azimuth, elevation = rng.uniform(0, 2 * np.pi), np.radians(rng.uniform(10, 45))
        level = np.cos(elevation) * np.exp(1j * azimuth)
        return centre + rng.uniform(0.8, 2.5) * np.array(
            [level.real, level.imag, np.sin(elevation)]
        )

    microphones = centre + np.column_stack([ring.real, ring.imag, np.zeros(count)])
    return Layout(microphones, 0.0003, 0.5, int(rng.integers(1, 3)), 45, (0, 0, 0.9), draw_source)


def upright_spiral(count: int, radius: float) -> Floats:
    index = np.arange(count)
    spiral = radius * np.sqrt((index + 0.5) / count) * np.exp(2.39996j * index)
    return np.column_stack([spiral.real, np.zeros(count), spiral.imag])


def _camera(size: Floats, rng: np.random.Generator) -> Layout:
    """An upright spiral of 16-48, 0.5-1 m across, 0.8 m from a wall."""
    count, radius = rng.choice([16, 32, 48]), rng.uniform(0.25, 0.5)
    centre = np.array([size[0] / 2 + rng.uniform(-0.5, 0.5), 0.8, 1.4])
    microphones = centre + upright_spiral(count, radius)

    def draw_source() -> Floats:
        return centre + rng.uniform([-1, 0.8, -0.7], [1, 2, 0.7])

    return Layout(microphones, 0.001, 0.5, int(rng.integers(1, 4)), 20, (0, 1.1, 0), draw_source)


def _spread(size: Floats, rng: np.random.Generator) -> Layout:
    """6-12 all over the room."""
    microphones = rng.uniform(0.3, size - 0.3, (rng.integers(6, 13), 3))

    def draw_source() -> Floats:
        return rng.uniform(CLEARANCE, size - CLEARANCE)

    return Layout(microphones, 0.01, 2.0, int(rng.integers(1, 3)), 20, (0, 0, 0), draw_source)


FAMILIES = {"compact": _compact, "camera": _camera, "spread": _spread}


def make_room(family: str, seed: int, only_floor: bool = False, variant: str = "plain") -> Room:
    """With `only_floor`, the walls and the ceiling reflect nothing."""
    if variant == "model":
        return _scaled(make_room(family, seed, only_floor), 0.1)
    rng = np.random.default_rng([list(FAMILIES).index(family), seed])
    size, reverberation_time = rng.uniform([4.5, 4, 2.6], [8, 6, 3.5]), rng.uniform(0.2, 0.6)
    layout = FAMILIES[family](size, rng)
    if variant in WEAKER_DB:
        layout = replace(layout, count=rng.choice([1, 2, 2, 2]))
    sources, stated = _place_sources(layout, size), layout.microphones
    absorptions, order = _walls(size, reverberation_time, "only_floor" if only_floor else variant)
    materials = {name: pra.Material(value) for name, value in absorptions.items()}
    room = pra.ShoeBox(size, RATE, materials=materials, max_order=order)
    room.set_sound_speed(343 * (1 + 0.005 * rng.normal()))
    levels = 70 - rng.uniform(0, 6, len(sources))
    if variant in WEAKER_DB:
        levels = np.array([80, 80 - rng.uniform(*WEAKER_DB[variant])])[: len(sources)]
    for position, level in zip(sources, levels, strict=True):
        signal = _machine(level, rng) if variant == "machines" else _signal(level, rng)
        pattern = _talker(stated.mean(axis=0) - position, rng) if variant == "facing" else None
        room.add_source(position, signal=signal, directivity=pattern)
    room.add_microphone_array((stated + layout.position_sd * rng.normal(size=stated.shape)).T)
    room.simulate()
    pressures = room.mic_array.signals[:, :SAMPLES].T
    noise = REFERENCE * 10 ** ((25 if variant == "anechoic" else 40) / 20)
    pressures = pressures + noise * rng.normal(size=pressures.shape)
    pressures *= 10 ** (layout.gain_sd_db * rng.normal(size=len(stated)) / 20)
    domain = np.column_stack([layout.lowest_corner, size]).ravel().round(3).tolist()
    return Room(pressures, stated, domain, sources, levels, np.sqrt(1 - absorptions["floor"]))


def _walls(size: Floats, reverberation_time: float, variant: str) -> tuple[dict[str, float], int]:
    """The absorption of each wall, and the highest order of the images."""
    usual, order = pra.inverse_sabine(reverberation_time, size)
    if variant == "facing":
        unequal = {name: min(usual * share, 0.95) for name, share in UNEQUAL_WALLS.items()}
        return unequal, min(order, 25)
    if variant == "anechoic":
        return dict.fromkeys(UNEQUAL_WALLS, 1.0), 0
    if variant == "only_floor":
        return dict.fromkeys(UNEQUAL_WALLS, 1.0) | {"floor": usual}, 1
    return dict.fromkeys(UNEQUAL_WALLS, usual), min(order, 40)


def _scaled(room: Room, scale: float) -> Room:
    """The same samples, as a scale model would give them."""
    return replace(
        room,
        microphones=scale * room.microphones,
        domain=[scale * bound for bound in room.domain],
        sources=scale * room.sources,
        levels_db=room.levels_db + 20 * np.log10(scale),
        rate=round(room.rate / scale),
        band=(round(room.band[0] / scale), round(room.band[1] / scale)),
        scale=scale,
    )


def _talker(to_array: Floats, rng: np.random.Generator) -> pra.directivities.Directivity:
    """10 dB weaker behind, and turned up to about 90 degrees from the array."""
    azimuth = np.arctan2(to_array[1], to_array[0]) + rng.uniform(-1.6, 1.6)
    ahead = pra.directivities.DirectionVector(azimuth, np.pi / 2, degrees=False)
    return pra.directivities.CardioidFamily(ahead, p=0.66)


def _place_sources(layout: Layout, size: Floats) -> Floats:
    centre, sources = layout.microphones.mean(axis=0), np.empty((0, 3))
    while len(sources) < layout.count:
        trial = np.vstack([sources, layout.draw_source()])
        ways = (trial - centre) / np.linalg.norm(trial - centre, axis=1, keepdims=True)
        gaps = np.linalg.norm(np.vstack([layout.microphones, sources]) - trial[-1], axis=1)
        if (
            np.all(ways[:-1] @ ways[-1] < np.cos(np.radians(layout.least_angle_deg)))
            and min(gaps.min(), trial[-1].min(), (size - trial[-1]).min()) > CLEARANCE
        ):
            sources = trial
    return sources


def _signal(level_db: float, rng: np.random.Generator) -> Floats:
    """The level is that within the band, at 1 m."""
    frequencies = np.fft.rfftfreq(SAMPLES, 1 / RATE)
    if rng.random() < 0.5:
        spectrum = np.fft.rfft(rng.normal(size=SAMPLES))
        spectrum /= (1 + frequencies / 1000) ** rng.uniform(0, 1)
    else:
        spectrum = np.fft.rfft(syllables(rng))
    spectrum[frequencies <= 80] = 0
    in_band = np.fft.irfft(spectrum * ((frequencies >= BAND[0]) & (frequencies <= BAND[1])))
    return np.fft.irfft(spectrum) * REFERENCE * 10 ** (level_db / 20) / in_band.std()


def _machine(level_db: float, rng: np.random.Generator) -> Floats:
    """Eight harmonics of a slowly wandering speed, over a signal that is 15 dB weaker."""
    wander = 1 + 0.002 * rng.normal(size=9)
    speed = np.interp(np.arange(SAMPLES), np.linspace(0, SAMPLES, len(wander)), wander)
    phase = 2 * np.pi * np.cumsum(rng.uniform(310, 480) * speed) / RATE
    amplitudes, offsets = rng.uniform([0.2, 0], [1, 7], (8, 2)).T
    tones = np.cos(np.outer(phase, np.arange(1, 9)) + offsets) @ amplitudes
    return tones * REFERENCE * 10 ** (level_db / 20) / tones.std() + _signal(level_db - 15, rng)


def syllables(rng: np.random.Generator) -> Floats:
    """Harmonics of a gliding pitch, with some breath, through three formants."""
    speech, start, harmonics = np.zeros(SAMPLES), int(rng.uniform(0, 0.2) * RATE), np.arange(1, 45)
    while start + (length := int(rng.uniform(0.1, 0.3) * RATE)) < SAMPLES:
        pitch = rng.uniform(100, 250) * np.linspace(1, rng.uniform(0.8, 1.25), length)
        waves = np.cos(np.outer(2 * np.pi * np.cumsum(pitch) / RATE, harmonics))
        voiced = np.sum(waves, axis=1, where=np.outer(pitch, harmonics) < 7000) / 5
        detuning = np.fft.rfftfreq(length, 1 / RATE)[:, None] - rng.uniform(400, 3500, 3)
        formants = 0.1 + np.sum(1 / (1 + (detuning / 200) ** 2), axis=1)
        shaped = np.fft.irfft(
            np.fft.rfft(voiced + 0.3 * rng.normal(size=length)) * formants, length
        )
        speech[start : start + length] = shaped * np.hanning(length)
        start += length + int(rng.uniform(0.02, 0.25) * RATE)
    return speech
