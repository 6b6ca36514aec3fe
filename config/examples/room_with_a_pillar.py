"""A Green's function by finite elements, for a 2-D room with a pillar. Needs scikit-fem.

Writes pillar_green.nc, and pillar.csv with data from a finer mesh. In the room

    (Laplacian + k^2) u = -delta,    du/dn = ik beta u on the walls,    du/dn = 0 on the pillar.

That problem is reciprocal. So one solution for each sensor, with the source at the sensor, gives
Phi from every point of the room, and a table costs as many solutions as there are sensors.
"""

import numpy as np
import xarray as xr
from scipy.sparse.linalg import splu
from skfem import Basis, BilinearForm, ElementTriP3, FacetBasis, MeshTri
from skfem.models import laplace, mass

ROOM, PILLAR = (4.0, 3.0), ((1.6, 2.2), (1.2, 1.8))  # metres
ADMITTANCE = 0.3  # beta: the walls reflect about half of the amplitude
WAVENUMBERS = np.linspace(4, 9, 8)
SENSORS = np.column_stack([0.33 + 0.1 * (np.arange(12) % 2), np.linspace(0.43, 2.63, 12)])
SOURCES = {(3.03, 1.47): 1.0, (1.27, 2.36): -0.6}  # the pillar hides the first from the sensors
NOISE = 0.03


def in_pillar(x, y):
    (left, right), (bottom, top) = np.add(PILLAR, [1e-9, -1e-9])
    return (left < x) & (x < right) & (bottom < y) & (y < top)


def fields(step, sources, points):
    """(wavenumber, source, point) on a mesh of this step."""
    mesh = MeshTri.init_tensor(*(np.linspace(0, side, round(side / step) + 1) for side in ROOM))
    mesh = mesh.remove_elements(mesh.elements_satisfying(lambda x: in_pillar(*x)))
    outer = mesh.facets_satisfying(
        lambda x: np.isclose(x[0] * (ROOM[0] - x[0]) * x[1] * (ROOM[1] - x[1]), 0)
    )
    basis = Basis(mesh, ElementTriP3())
    walls = BilinearForm(lambda u, v, _: u * v).assemble(FacetBasis(mesh, basis.elem, facets=outer))
    stiffness, inertia = laplace.assemble(basis), mass.assemble(basis)
    loads, readings = basis.probes(sources.T).T.toarray() + 0j, basis.probes(points.T)
    matrices = (stiffness - k**2 * inertia - 1j * k * ADMITTANCE * walls for k in WAVENUMBERS)
    return np.array([(readings @ splu(one.tocsc()).solve(loads)).T for one in matrices])


def green_table():
    x, y = np.linspace(0.8, 4, 65), np.linspace(0, 3, 61)
    grid = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)
    in_air = ~in_pillar(*grid.T).T
    values = np.full((len(WAVENUMBERS), len(SENSORS), *in_air.shape), complex(np.nan, np.nan))
    inside = np.clip(grid[in_air], 1e-9, np.subtract(ROOM, 1e-9))
    values[:, :, in_air] = fields(0.1, SENSORS, inside)
    names = ("wavenumber", "sensor", "x", "y")
    variables = {
        "re": (names, values.real),
        "im": (names, values.imag),
        "sensor_coordinates": (("sensor", "axis"), SENSORS),
    }
    return xr.Dataset(variables, {"wavenumber": WAVENUMBERS, "x": x, "y": y})


def measured():
    """Rows of x, y, k, re and im."""
    data = np.array(list(SOURCES.values())) @ fields(0.05, np.array(list(SOURCES)), SENSORS)
    noise = np.random.default_rng(0).standard_normal((*data.shape, 2)) @ [1, 1j]
    data += NOISE * np.abs(data).max() * noise
    return [
        (*place, k, value.real, value.imag)
        for k, row in zip(WAVENUMBERS, data, strict=True)
        for place, value in zip(SENSORS, row, strict=True)
    ]


if __name__ == "__main__":
    green_table().to_netcdf("pillar_green.nc")
    np.savetxt("pillar.csv", measured(), "%.8g", ",", header="x,y,k,re,im", comments="")
