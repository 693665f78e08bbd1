"""A report as data, and its rendering into one self-contained HTML page."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import jinja2

from sewer_ray.version import __version__


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    """How many leading columns are text; the others are figures."""


@dataclass(frozen=True)
class Chart:
    """A drawn figure. `charts.finish` makes one."""

    caption: str
    data_uri: str


@dataclass(frozen=True)
class Gallery:
    """Charts side by side, as many as the screen has room for."""

    charts: Sequence[Chart]


@dataclass(frozen=True)
class Caution:
    text: str


Block = str | Table | Gallery | Caution


@dataclass(frozen=True)
class Section:
    heading: str
    blocks: Sequence[Block]
    folded: bool = False


@dataclass(frozen=True)
class Page:
    title: str
    answer: str
    """What a reader who stops after the first lines must know."""
    sections: Sequence[Section] = field(default_factory=list)


def render(page: Page) -> bytes:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("sewer_ray.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("page.html").render(page=page, version=__version__).encode()
