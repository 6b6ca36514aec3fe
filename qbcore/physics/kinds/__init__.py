"""The table of source kinds."""

from qbcore.physics.kinds.base import SourceKind
from qbcore.physics.kinds.dipole import Dipole
from qbcore.physics.kinds.gaussian import Gaussian
from qbcore.physics.kinds.monopole import Monopole

KINDS: dict[str, SourceKind] = {
    "monopole": Monopole(),
    "dipole": Dipole(),
    "gaussian": Gaussian(),
}
