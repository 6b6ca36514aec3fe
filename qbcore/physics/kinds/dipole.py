"""F = moment . grad delta(y - z). The paper calls the moment xi."""

from qbcore.arrays import Complexes, Floats
from qbcore.physics.kinds.base import SourceKind
from qbcore.physics.media.base import Green


class Dipole(SourceKind):
    def strength_names(self, dimension: int) -> tuple[str, ...]:
        return ("moment_x", "moment_y", "moment_z")[:dimension]

    def columns(self, green: Green, shapes: Floats) -> Complexes:
        return -green.gradient

    def derivatives(self, green: Green, shapes: Floats) -> Complexes:
        return -green.hessian
