"""MATLAB files: version 7.3, which is HDF5, and the earlier ones."""

import warnings
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat, whosmat

from qbcore.config.reading import ReadSettings
from qbcore.readers.files import parsing
from qbcore.readers.hdf5 import open_hdf5
from qbcore.readers.named_arrays import NamedArrays, named_spectra
from qbcore.readers.spectra import Spectra


def read_matlab(path: Path, settings: ReadSettings) -> Spectra:
    if h5py.is_hdf5(path):
        return _read_hdf5(path, settings)
    with parsing(path, "MATLAB"):
        shapes = {name: shape for name, shape, _ in whosmat(str(path), appendmat=False)}

    def load(name: str) -> Any:
        with parsing(path, "MATLAB"), warnings.catch_warnings():
            warnings.simplefilter("error")  # scipy only warns of a variable that it cannot read
            return loadmat(str(path), appendmat=False, variable_names=[name])[name]

    return named_spectra(NamedArrays(path, "MATLAB", shapes, load), settings)


def _read_hdf5(path: Path, settings: ReadSettings) -> Spectra:
    """MATLAB stores arrays with their axes reversed, and complex numbers as pairs."""
    with open_hdf5(path) as file:
        with parsing(path, "MATLAB"):
            shapes = {
                name: getattr(node, "shape", ())[::-1]
                for name, node in file.items()
                if not name.startswith("#")
            }

        def load(name: str) -> Any:
            with parsing(path, "MATLAB"):
                node = file[name]
                is_text = node.attrs.get("MATLAB_class") in (b"char", "char")
                if not isinstance(node, h5py.Dataset) or is_text or "MATLAB_empty" in node.attrs:
                    return None
                stored = np.asarray(node[()]).T
            if stored.dtype.names != ("real", "imag"):
                return stored
            array = np.empty(stored.shape, dtype=complex)
            array.real, array.imag = stored["real"], stored["imag"]
            return array

        return named_spectra(NamedArrays(path, "MATLAB", shapes, load), settings)
