"""Whole recordings, from a file of samples to the answer, beside the peers' from the same file."""

import tempfile
import warnings
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import acoular
import h5py
import numpy as np
from scipy import fft

import qbcore
from benchmarks.room_outcomes import matched
from benchmarks.room_peers import SPEED, far_field
from benchmarks.room_scenes import BAND, RATE, Room, make_room
from benchmarks.room_study import make_scene
from benchmarks.timing import Ratio, paired, ratio_of, require, seconds
from qbcore.data.domain import Domain
from qbcore.files.storage.measurement import measurement_from
from qbcore.files.storage.posterior import Posterior
from qbcore.methods.free.views.frames import frame_cells
from qbcore.preprocess.spectral.welch import taper
from qbcore.support.arrays import Floats
from qbcore.support.parallel import in_blocks

ROOMS = range(1000, 1010)
WORKSHOP_STEP = 0.025  # metres
BLOCK = 1024  # samples, for the spectra alone
warnings.simplefilter("ignore", qbcore.DoubtfulResultWarning)
acoular.config.global_caching = "none"


def positions(take: Path, domain: list[float], **reading: Any) -> Floats:
    return Posterior(qbcore.invert(qbcore.read(take, **reading), domain=domain)).positions


def steered(
    beamformer: Any, spectra: Any, band: tuple[int, int], grid: Any, microphones: Any, speed: float
) -> Floats:
    """The map, summed over the band."""
    spectra.ind_low, spectra.ind_high = np.searchsorted(spectra.fftfreq(), band)
    steering = acoular.SteeringVector(grid=grid, mics=microphones, env=acoular.Environment(c=speed))
    result = beamformer(freq_data=spectra, steer=steering).result
    return np.sum([result[line] for line in spectra.indices], axis=0)


def power_spectra(source: Any, block: int) -> Any:
    return acoular.PowerSpectra(source=source, block_size=block, window="Hanning", overlap="50%")


def _plane_peak(room: Room, beamformer: Any, along_x: Floats, along_z: Floats) -> Floats:
    """Of a map in the plane through the first source, which is more than qbcore is told."""
    x, z = np.meshgrid(along_x, along_z)
    points = np.array([x.ravel(), np.full(x.size, room.sources[0, 1]), z.ravel()])
    samples = acoular.TimeSamples(data=room.pressures, sample_freq=room.rate)
    microphones = acoular.MicGeom(pos_total=np.ascontiguousarray(room.microphones.T))
    grid = acoular.ImportGrid(pos=points)
    result = steered(beamformer, power_spectra(samples, 1024), room.band, grid, microphones, SPEED)
    return points.T[[result.argmax()]]


def _camera_peak(room: Room) -> Floats:
    across, (x, _, z) = np.linspace(-1.2, 1.2, 101), room.microphones.mean(axis=0)
    return _plane_peak(room, acoular.BeamformerBase, x + across, z + across)


def _workshop_peak(room: Room) -> Floats:
    """The plane spans the domain."""
    x, _, z = (
        np.arange(low, high + WORKSHOP_STEP / 2, WORKSHOP_STEP)
        for low, high in np.reshape(room.domain, (3, 2))
    )
    return _plane_peak(room, acoular.BeamformerCleansc, x, z)


def _over_rooms(kind: str, peer: Callable[[Room], Floats]) -> Ratio:
    """The median of the rooms' ratios."""
    costs, right, placed = [], 0, 0
    for seed in ROOMS:
        family, room = make_scene(kind, seed)
        with tempfile.TemporaryDirectory() as folder:
            take, sensors = room.save(Path(folder))
            ours = partial(positions, take, room.domain, sensors=sensors, band=room.band)
            right += matched(family, room, ours())[0].right
            found = peer(room)
            placed += len(matched(family, room, found)[1]) == len(found)
            costs.append((seconds(ours), seconds(partial(peer, room))))
    require(right >= len(ROOMS) - 1, f"qbcore is right in only {right} rooms")
    require(placed, "the peer places no source")
    ratios = [other / own for own, other in costs]
    ratio = ratio_of(costs)
    return Ratio(
        ratio.value,
        f"{ratio.details}; ratios {min(ratios):.2f} to {max(ratios):.2f};"
        f" of {len(ROOMS)} rooms qbcore is right in {right}, and the peer's peaks are in place in"
        f" {placed}",
    )


def _before_the_search(room: Room) -> None:
    """Reading and dereverberation, which every inversion of a room begins with."""
    measurement = qbcore.from_samples(room.pressures, RATE, room.microphones, band=BAND)
    frame_cells(measurement_from(measurement), Domain.from_bounds(room.domain))


def compact_music() -> Ratio:
    peer = partial(far_field, method="NormMUSIC")
    ratio, rooms = (
        _over_rooms("compact_plain", peer),
        (make_room("compact", seed) for seed in ROOMS),
    )
    costs = [[seconds(partial(work, one)) for work in (_before_the_search, peer)] for one in rooms]
    share = np.median([own / other for own, other in costs])
    return Ratio(
        ratio.value,
        f"{ratio.details}; reading and dereverberation alone take {share:.0%} of the peer's time",
    )


def camera_map() -> Ratio:
    return _over_rooms("camera_plain", _camera_peak)


def workshop_cleansc() -> Ratio:
    """The peer takes minutes, so each side has one run in one workshop, after our warm-up."""
    family, room = make_scene("workshop", ROOMS[0])
    with tempfile.TemporaryDirectory() as folder:
        take, sensors = room.save(Path(folder))
        ours = partial(positions, take, room.domain, sensors=sensors, band=room.band)
        require(matched(family, room, ours())[0].right, "qbcore is wrong")
        peaks: list[Floats] = []
        costs = seconds(ours), seconds(lambda: peaks.append(_workshop_peak(room)))
    require(matched(family, room, peaks[0])[1], "the peer's peak is no source")
    return ratio_of([costs])


def _write_noise(folder: Path, channels: int, rate: int, length: int) -> tuple[Path, Path]:
    """A plane wave along a line of microphones, and their own noise, in Acoular's format.

    The first and the last block are silent, as Acoular gives them less weight.
    """
    rng, take, sensors = np.random.default_rng(0), folder / "take.h5", folder / "sensors.csv"
    wave = rng.standard_normal(length + channels, np.float32)
    samples = rng.standard_normal((length, channels), np.float32) / 2
    samples += np.lib.stride_tricks.sliding_window_view(wave, channels)[:length]
    samples[:BLOCK] = samples[-BLOCK:] = 0
    with h5py.File(take, "w") as file:
        file.create_dataset("time_data", data=samples, maxshape=(None, channels), chunks=(256, 64))
        file["time_data"].attrs["sample_freq"] = float(rate)
    places = np.outer(0.01 * np.arange(channels), [1, 0, 0])
    np.savetxt(sensors, places, "%.3f", ",", header="x,y,z", comments="")
    return take, sensors


def _bare_spectra(take: Path, size: int) -> float:
    """Seconds for only reading, tapering and transforming the blocks, and for the products at the
    machine's best. Nothing is screened, kept or moved between those steps."""
    with h5py.File(take) as file:
        samples, window = file["time_data"], taper("hann", size)

        def transform(some: slice) -> None:
            chunk = np.ascontiguousarray(samples[some.start : some.stop + 2 * size // 3].T)
            for start in range(0, chunk.shape[1] - size + 1, size // 3):
                fft.rfft(chunk[:, start : start + size] * window)

        transforms = seconds(lambda: in_blocks(transform, len(samples), 4 * size))
        count = round(6 * samples.shape[1] ** 2 * len(samples) / (2 * 512**3))
    square, other = np.ones((2, 512, 512))
    return transforms + seconds(lambda: in_blocks(lambda _: len(square @ other), count, 1))


def spectra_acoular() -> Ratio:
    with tempfile.TemporaryDirectory() as folder:
        frames = 60 * 48_000
        take, sensors = _write_noise(Path(folder), 64, 48_000, frames)
        ours = partial(qbcore.read, take, sensors=sensors, block_size=BLOCK)

        def theirs() -> np.ndarray:
            return np.asarray(power_spectra(acoular.TimeSamples(file=take), BLOCK).csm)

        # Acoular is timed at half overlap. For the check, it gets our periodic Hann window and our
        # overlap, and its sum is divided as ours is. It keeps the mean in two bins.
        same = power_spectra(acoular.TimeSamples(file=take), BLOCK)
        same.window_, same.overlap_ = partial(taper, "hann"), Fraction(3)
        other = np.asarray(same.csm)[2:-1] * float(same.num_blocks) / (3 * frames / BLOCK)
        rows = measurement_from(ours()).values[:, 1:]
        own = np.einsum("rbm,rbn->bmn", rows.conj(), rows)
        error = np.abs(own - other).max() / np.abs(other).max()
        require(error < 1e-5, f"the matrices differ by {error:.1e} of the largest entry")
        ratio = paired(lambda: seconds(ours), lambda: seconds(theirs))
        bare = min(_bare_spectra(take, BLOCK) for _ in range(3))
    return Ratio(
        ratio.value,
        f"{ratio.details}; largest difference {error:.0e} of the peak; the bare reading, FFTs and"
        f" products take {bare:.2f} s",
    )
