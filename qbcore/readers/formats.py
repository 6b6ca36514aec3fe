"""The table of formats, and telling them apart. Each reader is imported only when it is used."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from qbcore.config.reading import ReadSettings
from qbcore.errors import InputError
from qbcore.readers.files import read_start
from qbcore.readers.paths import AUDIO_SUFFIXES
from qbcore.readers.text import preview
from qbcore.recording import Recording
from qbcore.spectra import Spectra

SAMPLE_BYTES = 16384
SIGNATURES = {
    "audio": (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"caff", b".snd"),
    "matlab": (b"MATLAB 5.0", b"MATLAB 7.3"),
    "netcdf": (b"CDF\x01", b"CDF\x02", b"CDF\x05"),
    "tdms": (b"TDSm",),
    "uff": (b"    -1\n", b"    -1\r"),
}
HDF5_SIGNATURE = b"\x89HDF"
SUFFIXES = dict.fromkeys(AUDIO_SUFFIXES, "audio") | {
    ".mat": "matlab",
    ".npz": "numpy",
    ".nc": "netcdf",
    ".tdms": "tdms",
    ".uff": "uff",
    ".unv": "uff",
}
UNREAD_SUFFIXES = {
    **dict.fromkeys((".xlsx", ".xls", ".ods"), "save the sheet as CSV"),
    **dict.fromkeys((".m4a", ".aac", ".wma", ".mp4", ".mov"), "convert the sound to WAV"),
    **dict.fromkeys(
        (".raw", ".pcm"),
        "raw PCM has no header to give its rate, channels and encoding, so convert it to WAV",
    ),
    **dict.fromkeys((".gz", ".zip"), "unpack it first"),
    ".npy": "save the arrays under names, with numpy.savez",
    ".xml": "array and calibration XML go in the settings sensors and calibration",
}


def open_data(
    files: Sequence[Path], settings: ReadSettings, opened: ExitStack
) -> Spectra | Recording:
    """Several files are one recording. A recording can be read until `opened` is closed."""
    if len(files) == 1:
        return _open(files[0], settings, opened)
    recordings = []
    for path in files:
        data = _open(path, settings, opened)
        if not isinstance(data, Recording):
            raise InputError(f"{path}: is {data.description}; only time series can be joined")
        recordings.append(data)
    # With a folder for each recorder, it is the folder that names it.
    together = len({path.parent for path in files}) == 1
    parts = []
    for recording in recordings:
        for part in recording.parts:
            file = part.path.name if together else f"{part.path.parent.name} {part.path.name}"
            name = file if len(recording.parts) == 1 else f"{file}: {part.name}"
            parts.append(replace(part, name=name))
    kinds = " and ".join(list(dict.fromkeys(one.description for one in recordings))[:3])
    return replace(
        recordings[0],
        description=f"{len(files)} files of {kinds}",
        parts=parts,
        assumptions=tuple(dict.fromkeys(line for one in recordings for line in one.assumptions)),
        notices=tuple(dict.fromkeys(notice for one in recordings for notice in one.notices)),
    )


def _open(path: Path, settings: ReadSettings, opened: ExitStack) -> Spectra | Recording:
    start = read_start(path, SAMPLE_BYTES)
    if not start:
        raise InputError(f"{path}: is empty")
    match settings.format or _detect(path, start, settings):
        case "acoular":
            from qbcore.readers.acoular import read_acoular

            return read_acoular(path, opened)
        case "aiaa":
            from qbcore.readers.aiaa import read_aiaa

            return read_aiaa(path, settings, opened)
        case "audio":
            from qbcore.readers.audio import read_audio

            return read_audio(path, opened)
        case "fresnel":
            from qbcore.readers.fresnel import read_fresnel

            return read_fresnel(path)
        case "matlab":
            from qbcore.readers.matlab import read_matlab

            return read_matlab(path, settings)
        case "netcdf":
            from qbcore.readers.netcdf import read_netcdf

            return read_netcdf(path)
        case "numpy":
            from qbcore.readers.npz import read_npz

            return read_npz(path, settings)
        case "series":
            from qbcore.readers.series import read_series

            return read_series(path)
        case "tdms":
            from qbcore.readers.tdms import read_tdms

            return read_tdms(path, opened)
        case "uff":
            from qbcore.readers.uff import read_uff

            return read_uff(path)
    from qbcore.readers.table import read_table

    return read_table(path)


def _detect(path: Path, start: bytes, settings: ReadSettings) -> str:
    suffix = path.suffix.lower()
    for name, signatures in SIGNATURES.items():
        if start.startswith(signatures):
            return name
    if suffix in SUFFIXES:
        return SUFFIXES[suffix]
    if suffix in UNREAD_SUFFIXES:
        raise InputError(f"{path}: {suffix} files are not read as data; {UNREAD_SUFFIXES[suffix]}")
    if start.startswith(HDF5_SIGNATURE) or suffix in (".h5", ".hdf5"):
        from qbcore.readers.hdf5 import hdf5_format

        return hdf5_format(path)
    text = preview(start)
    if "\0" in text and suffix not in (".csv", ".tsv", ".txt", ".exp"):
        return "audio"  # libsndfile knows many more headers than these
    lines = text.splitlines()
    if any(map(_is_table_header, lines)) and suffix != ".exp":
        return "table"
    # A table that has lost its header can have seven columns too, so a .csv is never guessed.
    may_be_fresnel = suffix != ".csv" and settings.sample_rate is None
    if suffix == ".exp" or (may_be_fresnel and any(map(_is_fresnel_row, lines))):
        return "fresnel"
    return "table" if settings.sensors is None else "series"


def _is_table_header(line: str) -> bool:
    words = re.findall(r"[a-z]+", line.lower())
    return words.count("re") == words.count("im") == 1 and bool({"x", "angle"} & set(words))


def _is_fresnel_row(line: str) -> bool:
    cells = re.split(r"[\s;]+", line.strip())
    return len(cells) == 7 and cells[0].isdigit() and cells[1].isdigit()
