"""F = intensity * delta(y - z). The paper calls the intensity lambda."""

from qbcore.arrays import Complexes, Floats
from qbcore.physics.kinds.base import SourceKind
from qbcore.physics.media.base import Green


class Monopole(SourceKind):
    def columns(self, green: Green, shapes: Floats) -> Complexes:
        return green.value[:, None]

    def derivatives(self, green: Green, shapes: Floats) -> Complexes:
        return green.gradient[:, None]
