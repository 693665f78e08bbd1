"""Units, and the ways people spell them."""

METRES = {"m": 1.0, "mm": 0.001, "cm": 0.01, "km": 1000.0, "ft": 0.3048, "in": 0.0254}
METRES |= {"yd": 0.9144, "mi": 1609.344}
YEARS = {"years": 1.0, "months": 1 / 12, "days": 1 / 365.25}
CLOCKS = ("years", "excel", "epoch-ms", "epoch-s")
"""What a bare number may count in a column of dates."""

UNITS_OF_ROLE: dict[str, tuple[str, ...]] = {
    "length": tuple(METRES),
    "distance": tuple(METRES),
    "diameter": ("mm", "cm", "m", "in", "ft"),
    "age": tuple(YEARS),
    "installed": CLOCKS,
    "inspected": CLOCKS,
    "lined": CLOCKS,
}

_MEASURED_AS = {"inspected_age": "age", "distance_to": "distance", "surveyed": "distance"}

_SPELLINGS = {
    "m": "m m1 mtr meter meters metre metres metern lfm",
    "mm": "mm millimeter millimeters millimetre millimetres",
    "cm": "cm centimeter centimeters centimetre centimetres zentimeter",
    "km": "km kilometer kilometers kilometre kilometres",
    "ft": "ft feet foot lf ftus usft ' ’ ′",
    "in": "in inch inches ins zoll \" '' ” ″ ′′",
    "yd": "yd yds yard yards",
    "mi": "mi mile miles",
    "years": "years year yr yrs y a jaar jaren jr jahr jahre jahren ans",
    "months": "months month maanden monate monaten",
    "days": "days day dagen tage tagen",
    "excel": "excel",
    "epoch-ms": "epoch-ms",
    "epoch-s": "epoch-s",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}


def quantity_of(role: str) -> str:
    """The role whose units and limits this one shares."""
    return _MEASURED_AS.get(role, role)


def unit_named(text: str) -> str | None:
    return _UNITS.get(text.casefold().strip(" .()[]"))


def factor(unit: str, role: str) -> float:
    """From `unit` to metres of length, millimetres of diameter or years of age."""
    if role == "age":
        return YEARS[unit]
    return round(METRES[unit] * (1000 if role == "diameter" else 1), 9)
