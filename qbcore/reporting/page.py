"""Self-contained HTML pages. All text is escaped, and figures are embedded."""

import base64
from dataclasses import dataclass, field
from pathlib import Path

import jinja2

from qbcore.reporting.table import Table
from qbcore.storage.atomic import write_text
from qbcore.version import __version__

TEMPLATE = Path(__file__).with_suffix(".assets") / "page.html"


@dataclass(frozen=True)
class Picture:
    path: Path
    caption: str

    @property
    def encoded(self) -> str:
        return base64.b64encode(self.path.read_bytes()).decode()


@dataclass(frozen=True)
class Section:
    """`items` are paragraphs, tables, pictures, and sections that start folded."""

    title: str
    items: "list[str | Table | Picture | Section]" = field(default_factory=list)


def write_page(
    path: Path,
    title: str,
    headline: str,
    details: list[str],
    warnings: list[str],
    sections: list[Section],
) -> None:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    page = environment.from_string(TEMPLATE.read_text(encoding="utf-8")).render(
        title=title,
        headline=headline,
        details=details,
        warnings=warnings,
        sections=sections,
        version=__version__,
    )
    write_text(path, page)
