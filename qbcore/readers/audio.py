"""WAV and FLAC recordings."""

import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from qbcore.arrays import Floats, Integers
from qbcore.config.reading import ReadSettings
from qbcore.errors import InputError
from qbcore.measurement import Notice
from qbcore.readers.files import parsing, read_start
from qbcore.readers.positions import sensors_for
from qbcore.readers.recording import Recording, recording_spectra
from qbcore.readers.spectra import Spectra
from qbcore.readers.wording import listing

CONTAINERS = ("WAV", "WAVEX", "RF64", "W64", "FLAC")
# By signature: the layout and offset of the header's size field, and the bytes it leaves out.
SIZE_FIELDS = {
    b"RIFF": ("<I", 4, 8),
    b"RIFX": (">I", 4, 8),
    b"RF64": ("<Q", 20, 8),
    b"riff": ("<Q", 16, 0),
}
SIZE_UNKNOWN = 2**32 - 1  # written by programs that stream
SIZE_SLACK = 8  # some writers count the first two fields too
MAX_FRAMES = 2**40
FULL_SCALE = 0.999
CLIPPED_SHARE = 1e-4


def read_audio(path: Path, settings: ReadSettings) -> Spectra:
    _require_whole(path)
    with parsing(path, "WAV or FLAC"):
        file = soundfile.SoundFile(path)
    with file:
        if file.format not in CONTAINERS:
            raise InputError(f"{path}: is {file.format} audio; convert it to WAV or FLAC")
        if file.frames > MAX_FRAMES:
            raise InputError(f"{path}: its header gives no length; encode it again, to a file")
        clipped = np.zeros(file.channels, dtype=np.int64)

        def read(start: int, stop: int) -> Floats:
            with parsing(path, file.format):
                chunk = file.read(stop - start, always_2d=True)
            clipped[:] += _flat_tops(chunk)
            return chunk

        description = f"{file.format} audio, {file.subtype_info.lower()}"
        recording = Recording(description, file.frames, file.channels, file.samplerate, read)
        spectra = recording_spectra(recording, sensors_for(path, settings), path, settings)
    return replace(spectra, notices=spectra.notices + _clipping(clipped / recording.frames))


def _require_whole(path: Path) -> None:
    """libsndfile reads what is left of a cut WAV file without complaint."""
    start = read_start(path, 28)
    if start[:4] not in SIZE_FIELDS or len(start) < 28:
        return
    layout, offset, uncounted = SIZE_FIELDS[start[:4]]
    (field,) = struct.unpack_from(layout, start, offset)
    declared, actual = field + uncounted, path.stat().st_size
    if field != SIZE_UNKNOWN and actual < declared - SIZE_SLACK:
        raise InputError(f"{path}: is truncated: it has {actual:,} of its {declared:,} bytes")
    if layout.endswith("I") and actual > SIZE_UNKNOWN + uncounted:
        raise InputError(f"{path}: is over the 4 GiB that WAV can describe; save it as RF64 or W64")


def _flat_tops(chunk: Floats) -> Integers:
    """For each channel, the samples at full scale that equal the one before."""
    later = chunk[1:]
    sizes = np.abs(later)
    return ((sizes >= FULL_SCALE) & (sizes <= 1) & (later == chunk[:-1])).sum(axis=0)


def _clipping(shares: Floats) -> tuple[Notice, ...]:
    channels = np.flatnonzero(shares > CLIPPED_SHARE)
    if not len(channels):
        return ()
    where = listing(f"channel {index + 1} ({shares[index]:.2%})" for index in channels)
    message = f"Samples are clipped in {where}. Levels will read low; record with less gain."
    return (Notice("clipping", message),)
