"""Side-by-side timings. Run them with `make bench`."""

from pathlib import Path

FOLDER = Path("results/benchmarks")
