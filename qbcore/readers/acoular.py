"""Acoular's HDF5 recordings: `time_data` (sample, channel) with the attribute `sample_freq`."""

from functools import partial
from pathlib import Path

from qbcore.config.reading import ReadSettings
from qbcore.readers.hdf5 import Contents, open_hdf5, read_samples
from qbcore.readers.positions import sensors_for
from qbcore.readers.recording import Recording, recording_spectra
from qbcore.readers.spectra import Spectra


def read_acoular(path: Path, settings: ReadSettings) -> Spectra:
    with open_hdf5(path) as file:
        contents = Contents(file, path)
        samples = contents.dataset("time_data", axes=2)
        recording = Recording(
            "an Acoular HDF5 recording",
            frames=samples.shape[0],
            channels=samples.shape[1],
            sample_rate=contents.number("sample_freq"),
            read=partial(read_samples, samples, path, 0),
        )
        return recording_spectra(recording, sensors_for(path, settings), path, settings)
