"""A figure as PNG and as PDF."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fontTools import subset
from matplotlib.backends import backend_pdf  # noqa: F401  (once, and not in each forked process)
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from qbcore.plots.rulers import use_rulers
from qbcore.plots.style import styled
from qbcore.storage.atomic import atomic_path

DOTS_PER_INCH = 130
COMPRESSION = 3  # zlib's next level takes half as long again, and saves a twentieth
# A PDF holds glyphs that are already chosen and placed, so its font needs no rules for that.
SHAPING_TABLES = ["GDEF", "GPOS", "GSUB", "MATH", "kern"]


def save_figure(figure: Figure, stem: Path, plain_axes: bool = False) -> None:
    """`plain_axes` have no grid lines or styled ticks, and are drawn faster."""
    with styled():
        if plain_axes:
            use_rulers(figure)
        FigureCanvasAgg(figure)
        figure.set_dpi(DOTS_PER_INCH)
        # Left to itself, each saving would lay the figure out, and draw it twice.
        if (engine := figure.get_layout_engine()) is not None:
            engine.execute(figure)
            figure.set_layout_engine(None)
        with atomic_path(stem.with_name(f"{stem.name}.png")) as partial:
            figure.savefig(
                partial, format="png", dpi="figure", pil_kwargs={"compress_level": COMPRESSION}
            )
        with atomic_path(stem.with_name(f"{stem.name}.pdf")) as partial, _without_shaping():
            figure.savefig(
                partial, format="pdf", dpi=DOTS_PER_INCH, metadata={"CreationDate": None}
            )


@contextmanager
def _without_shaping() -> Iterator[None]:
    """Cutting those tables down is the slowest part of a small PDF. Matplotlib has no option for
    it, so this extends the default list of fontTools, as long as that has one."""
    dropped = getattr(subset.Options, "_drop_tables_default", [])
    dropped.extend(SHAPING_TABLES)
    try:
        yield
    finally:
        del dropped[-len(SHAPING_TABLES) :]
