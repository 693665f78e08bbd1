"""The report of `predict`: the state of the network, and where to send the camera."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.calibration.validation import SURVEYED_SHARES, share_found
from sewer_ray.degradation.model import FAILED_GRADE
from sewer_ray.planning.programme.prediction import STEM, Prediction
from sewer_ray.planning.simulation.options import POOR
from sewer_ray.records.files.layers import read_map
from sewer_ray.report.explorer import Field, Grouping, explorer
from sewer_ray.report.page import Block, Caution, Page, Section, Table
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import read_results
from sewer_ray.storage.tables import read_parquet
from sewer_ray.wording import counted

_LISTED, _ON_THE_PAGE = 10, 100_000
_CHANCES = (0.1, 0.25, 0.5, 0.75)
_FOUND = ("not surveyed", *(f"severity {grade}" for grade in range(1, FAILED_GRADE)), "failed")


def page(folder: Folder) -> Page:
    found = Prediction(**read_results(folder), table=read_parquet(folder, f"{STEM}.parquet"))
    columns = Table("Columns", ["Role", "Column"], list(found.columns.items()), labels=2)
    sections = [
        Section("Condition", [_shares(found)]),
        Section("Where to send the camera", list(_camera(found))),
        Section("Every pipe", [_explorer(found, folder)]),
        Section("What these figures rest on", [Caution(text) for text in _cautions(found)]),
        Section("How the file was read", [*found.notes, columns], folded=True),
    ]
    title = f"The condition of the pipes in {found.year:g}"
    return Page(title, _answer(found), [section for section in sections if section.blocks])


def summary(found: Prediction) -> list[str | Table]:
    """What the command prints."""
    where = [f"Table: {found.files[0]}\nReport: {found.report}"] if found.files else []
    return [
        _answer(found) + "\n",
        _shares(found),
        *_camera(found),
        *found.notes,
        *(f"Note: {text}" for text in _cautions(found)),
        *(where or ["Add --out DIR for a table of every pipe, GIS layers and a report."]),
    ]


def _answer(found: Prediction) -> str:
    table, grade = found.table, _last_grades(found)
    poor, standing = table["poor_chance"].to_numpy(), grade != FAILED_GRADE
    share = np.average(poor, weights=table["length_m"].to_numpy())
    collapses = table["risk_1y"].to_numpy()[standing].sum()
    count = f"{collapses:,.0f}" if collapses >= 10 else f"{collapses:.2g}"
    failed = f" Already failed: {counted((~standing).sum(), 'pipe')}." if not standing.all() else ""
    check = found.model_check
    return (f"{check.sentence} " if check and not check.agrees else "") + (
        f"If left alone, about {poor.sum():,.0f} of {counted(found.pipes, 'pipe')} are poor in "
        f"{found.year:g}, or {share:.0%} of the length. A pipe is poor if its worst defect has "
        f"severity {POOR + 1} or more. The prediction starts from an inspection for "
        f"{(grade > 0).sum():,} of them, and from age for the rest.{failed} The expected number of "
        f"collapses in the year after is {count}, or "
        f"{collapses / found.total_length_m * 1e6:,.0f} for each 1,000 km."
        + (
            " That risk is borrowed from another network, and may be many times too high: give "
            "your own count as failures_per_year in an owner's file."
            if found.risks_borrowed
            else ""
        )
    )


def _cautions(found: Prediction) -> list[str]:
    unused = f"{counted(found.set_aside, 'row')} could not be used; set-aside.csv says why."
    agreement = (
        [found.model_check.sentence] if found.model_check and found.model_check.agrees else []
    )
    return [*([unused] if found.set_aside else []), *found.cautions, *agreement]


def _last_grades(found: Prediction) -> np.ndarray:
    return found.table["grade"].fill_null(0).to_numpy()


def _worst_first(table: pa.Table) -> np.ndarray:
    keys = [("poor_chance", "descending"), ("risk_10y", "descending")]
    return pc.sort_indices(table, keys).to_numpy()


def _shares(found: Prediction) -> Table:
    grades = found.grades
    pipes, metres = grades.sum(axis=0), found.table["length_m"].to_numpy() @ grades
    return Table(
        f"The pipes by their worst defect in {found.year:g}, as expected",
        ["Severity", "Pipes", "Length (km)", "Share of length"],
        [
            [
                f"{at + 1}{' (poor)' * (at >= POOR)}",
                f"{pipes[at]:,.0f}",
                f"{metres[at] / 1000:,.1f}",
                f"{metres[at] / metres.sum():.0%}",
            ]
            for at in range(len(pipes))
        ],
    )


def _camera(found: Prediction) -> Iterator[str | Table]:
    """A survey has most to tell about the pipes that are not yet known to be poor."""
    table = found.table.filter(pa.array(_last_grades(found) <= POOR))
    poor = table["poor_chance"].to_numpy()
    if not poor.any():
        return
    yield Table(
        "The pipes most likely to be poor, of those not yet found so",
        ["Pipe", "Material", "Age (years)", "Length (m)", "Last survey", "Chance of being poor"],
        [
            [
                row["id"],
                row["material"],
                f"{row['age']:.0f}",
                f"{row['length_m']:,.0f}",
                f"{row['inspected']}: {_FOUND[row['grade']]}" if row["grade"] else "none",
                f"{row['poor_chance']:.0%}",
            ]
            for row in table.take(_worst_first(table)[:_LISTED]).to_pylist()
        ],
        labels=2,
    )
    share, each = SURVEYED_SHARES[1], np.ones(len(poor))
    ours, oldest = (share_found(key, poor, each, share) for key in (poor, table["age"].to_numpy()))
    yield (
        f"If the model is right, surveying the first {share:.0%} of these {len(poor):,} pipes "
        f"finds {ours:.0%} of the poor ones among them. Surveying the oldest finds {oldest:.0%}."
    )


def _explorer(found: Prediction, folder: Folder) -> Block:
    table, grade = found.table, _last_grades(found)
    poor, risk = "Chance of being poor", "Chance of collapse in ten years"
    risk += " (borrowed)" * found.risks_borrowed
    fields = [
        Field("Pipe", table["id"]),
        Field(poor, table["poor_chance"], "percent"),
        Field(risk, table["risk_10y"], "percent"),
        *(
            Field(f"Chance that the worst is severity {at}", chances, "percent", listed=False)
            for at, chances in enumerate(found.grades.T, 1)
        ),
        Field("Material", table["material"]),
        Field("Age (years)", table["age"]),
        Field("Length (m)", table["length_m"]),
        Field("Diameter (mm)", table["diameter_mm"]),
        Field("Last survey", table["inspected"], "ordinal"),
        Field("Worst found", pa.array(_FOUND).take(grade)),
        Field("The model had to assume", table["model_remarks"], listed=False),
    ]
    groupings = [
        Grouping.bands(poor, table["poor_chance"], _CHANCES),
        Grouping.bands(risk, table["risk_10y"]),
        Grouping("Condition at the last survey", _FOUND, grade),
        Grouping.of("Material", table["material"]),
    ]
    order = _worst_first(table)
    return explorer(
        ("pipe", "pipes"), fields, groupings, read_map(folder), order, most=_ON_THE_PAGE
    )
