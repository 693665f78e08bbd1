"""A report as data, and its rendering into one self-contained HTML page."""

import base64
import hashlib
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import resources
from typing import Any

import jinja2
from markupsafe import Markup, escape

from sewer_ray.version import __version__


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    """How many leading columns are text; the others are figures."""
    stressed: Collection[str] = ()
    """The first cells of rows to set in bold."""


@dataclass(frozen=True)
class Chart:
    """A drawn figure. `charts.finish` makes one."""

    caption: str
    data_uri: str


@dataclass(frozen=True)
class Gallery:
    """Charts side by side, as many as the screen has room for."""

    charts: Sequence[Chart]
    columns: int = 3
    """At most."""


@dataclass(frozen=True)
class Caution:
    text: str


@dataclass(frozen=True)
class Points:
    """Short paragraphs, each under a few words that say what it is about."""

    points: Mapping[str, str]


@dataclass(frozen=True)
class Explorer:
    """A map and a list of pipes, at most once on a page. `explorer.explorer` makes one."""

    data: Mapping[str, Any]
    """The JSON that its script reads."""


Block = str | Table | Gallery | Caution | Points | Explorer


@dataclass(frozen=True)
class Section:
    heading: str
    """Empty for what follows the page's answer directly."""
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
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters["commands"] = _with_commands
    explores = any(isinstance(block, Explorer) for each in page.sections for block in each.blocks)
    files = resources.files("sewer_ray.report")
    script = "".join((files / name).read_text("utf-8") for name in ("map.js", "explorer.js"))
    # The browser is told to run this script and no other, whatever text the page holds.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    html = templates.get_template("page.html").render(
        page=page, version=__version__, script=script, script_digest=explores and digest
    )
    return html.encode()


def _with_commands(text: str) -> Markup:
    """Messages also go to the terminal, where our commands stand between backticks."""
    return Markup(re.sub(r"`(sewer-ray [^`]+)`", r"<code>\1</code>", str(escape(text))))
