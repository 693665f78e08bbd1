"""The base of all that one package hands to another, or a public function to its caller."""

import html
from typing import Any

from pydantic import BaseModel, ConfigDict

_SHOWN_ROWS = 40
_SHOWN_CHARACTERS = 200


class Result(BaseModel):
    """Typed and immutable, and stored as JSON.

    Give a new field a default, so that stored results still open. Mark one that is not JSON, such
    as a policy, with `Field(exclude=True)`.
    """

    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True, protected_namespaces=())

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON, with the fields that were given. For a command, it is what --json prints."""
        return self.model_dump(mode="json", exclude_unset=True, by_alias=True)

    def _repr_html_(self) -> str:
        """A notebook shows the result's `table`, or without one its fields."""
        table = getattr(self, "table", None)
        if table is None:
            return _as_html(["field", "value"], [[*pair] for pair in self.__repr_args__()], [])
        rows = [[*row.values()] for row in table.slice(0, _SHOWN_ROWS).to_pylist()]
        notes = [getattr(self, name, None) for name in ("rule", "ran_on")]
        if len(table) > len(rows):
            notes.append(f"The first {len(rows)} of {len(table):,} rows. All are in .table.")
        return _as_html(table.column_names, rows, [str(note) for note in notes if note])


def _as_html(header: list[str], rows: list[list[Any]], notes: list[str]) -> str:
    lines = [
        "<tr>" + "".join(f"<{tag}>{html.escape(_shown(cell))}</{tag}>" for cell in row) + "</tr>"
        for tag, row in [("th", header), *(("td", row) for row in rows)]
    ]
    # The classes keep a notebook from reading users' text between two $ as a formula.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<table><thead>{lines[0]}</thead><tbody>{''.join(lines[1:])}</tbody></table>"
        + "".join(f'<p style="white-space: pre-line">{html.escape(note)}</p>' for note in notes)
        + "</div>"
    )


def _shown(cell: Any) -> str:
    if isinstance(cell, float):  # Years have four digits, and want no mark for thousands.
        return f"{cell:,.0f}" if abs(cell) >= 10_000 else f"{cell:.4g}"
    if isinstance(cell, list):
        return ", ".join(map(_shown, cell[:_SHOWN_ROWS])) + "…" * (len(cell) > _SHOWN_ROWS)
    text = "" if cell is None else str(cell)
    return text if len(text) <= _SHOWN_CHARACTERS else f"{text[:_SHOWN_CHARACTERS]}…"
