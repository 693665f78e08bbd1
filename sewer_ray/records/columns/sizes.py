"""Lengths, diameters and ages: which unit their bare numbers are in, and whether they can be."""

from functools import cached_property

import numpy as np

from sewer_ray.errors import InputError
from sewer_ray.records.cells.column import Column, Values
from sewer_ray.records.cells.numbers import read_quantity
from sewer_ray.records.cells.units import METRES, UNITS_OF_ROLE, factor, quantity_of, unit_named
from sewer_ray.records.columns.choice import column_named
from sewer_ray.records.columns.names import holds_units_of, is_last_resort, split_name
from sewer_ray.records.files.sheet import Sheet
from sewer_ray.records.options import ReadOptions

LIMITS = {"length": (0.01, 100_000, "m"), "diameter": (25, 10_000, "mm"), "age": (0, 350, "years")}
LIMITS["distance"] = (-5, 100_000, "m")


class Sizes:
    """Read the diameter before the length: a town that measures in inches may measure in feet."""

    def __init__(self, sheet: Sheet, options: ReadOptions, prefix: str) -> None:
        self._sheet = sheet
        self._options = options
        self._prefix = prefix
        self._is_imperial = False
        self.units: dict[str, str | None] = {}
        """The unit of each role's bare numbers. None for a distance that names none."""

    @cached_property
    def drawn_m(self) -> np.ndarray:
        """The length of each row's line, where it can be measured."""
        lines = self._sheet.lines
        return lines.lengths_m if lines else np.full(len(self._sheet), np.nan)

    def read(self, column: Column, role: str) -> Values:
        role = quantity_of(role)
        values, bare = read_quantity(self._sheet, column, role, self._options)
        if role not in self._options.units and not split_name(column.name, role).unit:
            self._apply_unit_column(values, bare, role)
        unit = self._stated_unit(column, role)
        if self._lost_a_letter(column, role, unit, values.numbers[bare]):
            unit = "mm"
            values.notes.append(f"{column.name} was read as millimetres, as only those fit.")
        if bare.any() and not unit and role == "distance":  # Only the pipes' lengths can tell.
            self.units[role], unit = None, "m"
        elif bare.any():
            unit = self.units[role] = unit or self._inferred_unit(values, bare, column, role)
            values.numbers[bare] *= factor(unit, role)
        if role == "diameter":
            in_inches = column.matching(r"(?i)\d\s*(\"|”|″|in)")[column.index].mean() > 0.5
            self._is_imperial |= unit in ("in", "ft") or bool(in_inches)
        low, high, own = LIMITS[role]
        values.numbers = values.numbers.clip(max=1e12).round(9)
        values.reject((values.numbers < low) | (values.numbers > high))
        article = "an" if role == "age" else "a"
        values.expected = f"{article} {role} of {low:g} to {high:,} {own}"
        if bare.any() and unit != own:
            values.expected += f" when read in {unit} (--unit {self._prefix}{role}=UNIT)"
            values.notes.append(f"{column.name} was converted from {unit} to {own}.")
        return values

    def drawn_instead(self, lengths: Values) -> Values | None:
        """The lines' lengths, if there is no other or a GIS took it from a distorting map."""
        column, lines = lengths.column, self._sheet.lines
        if lines is None or np.isnan(self.drawn_m).all():
            return None
        note = "The file has no lengths, so they were measured along its lines."
        if column:
            if "length" in self._options.units:
                return None
            is_the_maps = is_last_resort(column.name, "length")
            stretch = 1 / np.cos(np.radians(lines.latitude()))
            is_mercator = stretch > (1.05 if is_the_maps else 1.1)
            is_mercator &= self._agrees(lengths.numbers / stretch, 0.02, share=0.6)
            is_senseless = is_the_maps and lengths.known.sum() <= lengths.faulty.sum()
            if not is_mercator and not is_senseless:
                return None
            note = (
                f"{column.name} is in {'Web Mercator' if is_mercator else 'map'} units, not true "
                "metres, so the lengths were measured along the lines."
            )
        drawn = Values(self.drawn_m.round(3), np.zeros(len(self._sheet), bool), notes=[note])
        drawn.reject((drawn.numbers < LIMITS["length"][0]) | (drawn.numbers > LIMITS["length"][1]))
        return drawn

    def _apply_unit_column(self, values: Values, bare: np.ndarray, role: str) -> None:
        """Convert the rows whose unit stands in a column of its own; they are bare no longer."""
        for column in self._sheet.columns:
            if not holds_units_of(column.name, role):
                continue
            for place, text in enumerate(column.distinct[:100].to_pylist()):
                rows = bare & (column.index == place)
                if (unit := unit_named(text)) and unit in UNITS_OF_ROLE[role] and rows.any():
                    values.numbers[rows] *= factor(unit, role)
                    bare[rows] = False
                    self._is_imperial |= unit in ("in", "ft")
                    values.notes.append(f"{column.name} gives the {role} in {unit}.")

    def _stated_unit(self, column: Column, role: str) -> str | None:
        stated = (
            unit_named(self._options.units.get(role, "")),
            split_name(column.name, role).unit,
            column.unit,
            flagged_unit(self._sheet, role),
        )
        return next((unit for unit in stated if unit in UNITS_OF_ROLE[role]), None)

    def _lost_a_letter(
        self, column: Column, role: str, unit: str | None, sizes: np.ndarray
    ) -> bool:
        """A shapefile cuts `diameter_mm` to `diameter_m`."""
        is_by_name = role not in self._options.units and column.name.lower().endswith("m")
        is_doubted = role == "diameter" and unit == "m" and is_by_name and len(sizes) > 0
        return is_doubted and _diameter_unit(sizes) == "mm"

    def _inferred_unit(self, values: Values, bare: np.ndarray, column: Column, role: str) -> str:
        if role == "age":
            return "years"
        numbers = values.numbers[bare]
        choices: tuple[str, ...]
        if role == "diameter":
            unit, choices = _diameter_unit(numbers), ("in", "cm", "m", "mm")
        else:
            unit, choices = self._length_unit(values, column), ("ft", "m")
            choices += () if self._is_imperial else ("mm", "km")
        if unit is None:
            flags = " or ".join(f"--unit {self._prefix}{role}={choice}" for choice in choices)
            why = " The file has other sizes in inches or feet." if self._is_imperial else ""
            raise InputError(
                f"{self._sheet.source}: {column.name} names no unit, and a typical value of "
                f"{np.median(numbers):g} does not settle it.{why} Give {flags}."
            )
        if role == "length" and unit == "m" and not self._agrees(values.numbers):
            values.notes.append(
                f"{column.name} names no unit and was read as metres; "
                f"--unit {self._prefix}length=ft says otherwise."
            )
        elif unit != LIMITS[role][2]:
            values.notes.append(
                f"{column.name} names no unit; only {unit} fits "
                f"{'its values' if role == 'diameter' else 'the drawn lines'}."
            )
        return unit

    def _length_unit(self, values: Values, column: Column) -> str | None:
        for unit in ("m", "ft", "km", "mm", "cm"):
            if self._agrees(values.numbers * METRES[unit]):
                return unit
        is_below_feet = (values.numbers < 2.5 * self.drawn_m).sum() > values.known.sum() / 2
        if is_last_resort(column.name, "length") and is_below_feet:
            return "m"  # The map's own units, which `drawn_instead` judges.
        in_feet = column.matching(r"(?i)\d\s*('|’|′|ft|feet)\.?$").any()
        is_likely = 0.5 <= np.nanmedian(values.numbers) <= 10_000
        return "m" if is_likely and not self._is_imperial and not in_feet else None

    def _agrees(self, lengths_m: np.ndarray, tolerance: float = 0.1, share: float = 0.4) -> bool:
        """Whether many lengths are those of the drawn lines. Units differ far more than that."""
        ratios = lengths_m / self.drawn_m
        ratios = ratios[~np.isnan(ratios)]
        return len(ratios) > 0 and bool((np.abs(ratios - 1) < tolerance).mean() > share)


def flagged_unit(sheet: Sheet, role: str) -> str | None:
    """A PACP export says in one column whether it is in feet and inches."""
    flag = column_named(sheet, "IsImperial")
    if flag and flag.matching(r"(?i)^(-?1|true|y|yes)$").all():
        return "in" if role == "diameter" else "ft"
    return None


def _diameter_unit(numbers: np.ndarray) -> str | None:
    """The one unit in which these are the sizes of sewers, if there is only one."""
    typical = np.median(numbers)
    if typical >= 100:
        return "mm"
    # 0.667 would be feet, and no town's sewers are 8 cm wide.
    if typical < 0.5 and np.isclose(numbers * 200, (numbers * 200).round()).mean() > 0.8:
        return "m"
    if typical <= 24 and np.isin(numbers, (6, 8, 12, 18, 21, 24, 27)).mean() > 0.4:
        return "in"
    return None
