"""The table of formats, and telling them apart. Each reader is imported only when it is used."""

import re
from collections.abc import Callable
from pathlib import Path

from qbcore.config.reading import ReadSettings
from qbcore.errors import InputError
from qbcore.readers.files import read_start
from qbcore.readers.spectra import Spectra
from qbcore.readers.text import preview

Reader = Callable[[Path, ReadSettings], Spectra]

SAMPLE_BYTES = 16384
SIGNATURES = {
    "audio": (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC"),
    "matlab": (b"MATLAB 5.0", b"MATLAB 7.3"),
    "netcdf": (b"CDF\x01", b"CDF\x02", b"CDF\x05"),
}
HDF5_SIGNATURE = b"\x89HDF"
SUFFIXES = {".wav": "audio", ".flac": "audio", ".mat": "matlab", ".npz": "numpy", ".nc": "netcdf"}
UNREAD_SUFFIXES = {
    **dict.fromkeys((".xlsx", ".xls", ".ods"), "save the sheet as CSV"),
    **dict.fromkeys((".mp3", ".ogg", ".m4a", ".aac"), "lossy audio loses phase; use WAV or FLAC"),
    **dict.fromkeys((".gz", ".zip"), "unpack it first"),
    ".npy": "save the arrays under names, with numpy.savez",
    ".xml": "array and calibration XML go in the settings sensors and calibration",
}


def read_spectra(path: Path, settings: ReadSettings) -> Spectra:
    start = read_start(path, SAMPLE_BYTES)
    if not start:
        raise InputError(f"{path}: is empty")
    return _reader(settings.format or _detect(path, start))(path, settings)


def _reader(name: str) -> Reader:
    read: Reader
    match name:
        case "acoular":
            from qbcore.readers.acoular import read_acoular as read
        case "aiaa":
            from qbcore.readers.aiaa import read_aiaa as read
        case "audio":
            from qbcore.readers.audio import read_audio as read
        case "fresnel":
            from qbcore.readers.fresnel import read_fresnel as read
        case "matlab":
            from qbcore.readers.matlab import read_matlab as read
        case "netcdf":
            from qbcore.readers.netcdf import read_netcdf as read
        case "numpy":
            from qbcore.readers.npz import read_npz as read
        case "table":
            from qbcore.readers.table import read_table as read
    return read


def _detect(path: Path, start: bytes) -> str:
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
    # A table that has lost its header can have seven columns too, so a .csv is never guessed.
    lines = preview(start).splitlines()
    is_bare = suffix != ".csv" and not any(map(_is_table_header, lines))
    if suffix == ".exp" or (is_bare and any(map(_is_fresnel_row, lines))):
        return "fresnel"
    return "table"


def _is_table_header(line: str) -> bool:
    words = re.findall(r"[a-z]+", line.lower())
    return words.count("re") == words.count("im") == 1 and bool({"x", "angle"} & set(words))


def _is_fresnel_row(line: str) -> bool:
    cells = re.split(r"[\s;]+", line.strip())
    return len(cells) == 7 and cells[0].isdigit() and cells[1].isdigit()
