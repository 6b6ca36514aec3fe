"""Writes the Green's function of a 2-D duct with rigid walls, for config/sweeps/waveguide.yaml.

With the modes psi_n(y) = sqrt((2 - [n = 0]) / H) cos(n pi (y / H + 1/2)) of a duct of height H,

    Phi = sum_n  i / (2 k_n)  psi_n(y) psi_n(y')  exp(i k_n |x - x'|),   k_n^2 = k^2 - (n pi / H)^2.
"""

from pathlib import Path

import numpy as np
import xarray as xr

HEIGHT, MODES = 6.0, 40  # the further modes die out long before they reach a sensor
WAVENUMBERS = np.linspace(3, 9, 12)
SENSORS = 9 * np.exp(1j * np.radians(np.linspace(-18, 18, 24, endpoint=False)))


def duct(step):
    x, y = (np.linspace(-half, half, round(2 * half / step) + 1) for half in (4.4, HEIGHT / 2))
    across = np.arange(MODES) * np.pi / HEIGHT
    along = np.sqrt(WAVENUMBERS[:, None] ** 2 - across**2 + 0j)

    def shapes(y):
        return np.sqrt(np.where(across, 2, 1) / HEIGHT) * np.cos(np.outer(y + HEIGHT / 2, across))

    travel = np.exp(1j * along[:, None, None] * np.abs(SENSORS.real[:, None] - x)[..., None])
    values = (0.5j / along[:, None, None] * shapes(SENSORS.imag)[:, None] * travel) @ shapes(y).T
    names = ("wavenumber", "sensor", "x", "y")
    variables = {
        "re": (names, values.real.astype("float32")),
        "im": (names, values.imag.astype("float32")),
        "sensor_coordinates": (("sensor", "axis"), np.column_stack([SENSORS.real, SENSORS.imag])),
    }
    return xr.Dataset(variables, {"wavenumber": WAVENUMBERS, "x": x, "y": y})


if __name__ == "__main__":
    folder = Path("results/waveguide")
    folder.mkdir(parents=True, exist_ok=True)
    duct(0.08).to_netcdf(folder / "table.nc")
    duct(0.03).to_netcdf(folder / "fine.nc")
