"""Writes the Green's function of a 2-D duct with rigid walls, and a sweep of 100 scenes in it.

The scenes are made from a finer table than the inversion has. Then run

    snakemake --cores all --configfile results/waveguide/sweep.yaml

With the modes psi_n(y) = sqrt((2 - [n = 0]) / H) cos(n pi (y / H + 1/2)) of a duct of height H,

    Phi = sum_n  i / (2 k_n)  psi_n(y) psi_n(y')  exp(i k_n |x - x'|),   k_n^2 = k^2 - (n pi / H)^2.
"""

from pathlib import Path

import numpy as np
import xarray as xr

HEIGHT, MODES = 6.0, 40  # the further modes die out long before they reach a sensor
WAVENUMBERS = np.linspace(3, 9, 12)
SENSORS = 9 * np.exp(1j * np.radians(np.linspace(-18, 18, 24, endpoint=False)))
SWEEP = """\
sweeps:
  waveguide:
    replicates: 20
    base:
      domain: [-4, 4, -3, 3]
      green: results/waveguide/table.nc
      scene:
        random: {region: [-3.5, 3.5, -2.5, 2.5], count: [1, 6], separation: 1, range_db: 10}
        green: results/waveguide/fine.nc
        mesh: null
      sensors: {count: 24, radius: 9, start_deg: -18, span_deg: 36}
      wavenumbers: {low: 3, high: 9, count: 12}
    axes:
      noise.level: [0.02, 0.03, 0.05, 0.08, 0.1]
      seed: [13, 14, 15, 16, 17]
    paired:
      - [noise.level, seed]
"""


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
    (folder / "sweep.yaml").write_text(SWEEP)
