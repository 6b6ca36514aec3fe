"""Users' files as measurements. Importing this package loads no numerical library."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qbcore.config.reading import ReadSettings
    from qbcore.measurement import Measurement


def read_measurement(path: Path, settings: "ReadSettings") -> "Measurement":
    """Read, convert, check and screen a file of any format. Bad input raises InputError."""
    from qbcore.readers.assemble import assemble
    from qbcore.readers.formats import read_spectra

    return assemble(read_spectra(path, settings), settings, str(path))
