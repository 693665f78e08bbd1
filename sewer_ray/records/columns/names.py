"""What a column's name says about its role and its unit."""

import functools
import re
import unicodedata
from dataclasses import dataclass

from sewer_ray.records.cells.units import UNITS_OF_ROLE, quantity_of, unit_named
from sewer_ray.records.columns.vocabulary import NAMES
from sewer_ray.records.options import DATE_ROLES

_SUBJECT = re.compile(
    r"^(?:pipe|sewer|main|segment|conduit|leiding|streng|riool|buis|haltungs?|rohr|kanal)+"
    r"|(?:pipe|leiding|streng|buis|haltung)$"
)
_HINTS = {
    "id": r"(pipe|main|sewer|asset|leiding|streng|haltung).*(id|ident\w+|no|nr|num|number|nummer)$",
    "length": r"length|lengte|longueur|lae?nge\b|\blen\b",
    "diameter": r"diam|durchmesser|nennweite|\b(dia|dn|size?)\b|pipe si$",
    "installed": r"instal|\binst\b|(date|year|yr).*(const|cons\b|blt)|in ?service|\bpose\b"
    r"|built|\blaid|(const|\bcons\b).*(date|year|yr)|aanleg|baujahr|bouwjaar",
    "grade": r"^(?!.*(date|year|yr|datum|weather|ground|soil|road|surface|flow|comment|note|remark"
    r"|(id|no|nr|number|key|code|count|length)$)).*(condition|zustand|toestand|\bcond\b|severity)",
    "inspected": r"(cond|insp|survey|cctv|\btv|film).*(date|\bdt|year|yr|datum)|last (film|tv)",
    "distance": r"(defect|observation|camera|cctv).*(dist|position)",
    "street": r"street|\broad\b|straat|strasse|\brue\b",
    "district": r"district|neighbou?rhood|wijk|stadtteil|ortsteil|quartier",
    "material": r"materia|werkstoff|\bma?t(r?l)?\b|\bmater\b",
}
_ASIDE = re.compile(
    r"lin(er|ed|ing)|rehab|repair|renov|sanier|manhole|schacht|node|lateral|casing|joint"
    r"|bedding|cost|source|accura|method|unit|uom|project|contract|installer|schaden|defect"
    r"|elev|invert|depth|slope|\b(mh|put|by|old|prev)\b"
)
_AN_END = re.compile(r"stream|\b(us|ds|up|down|from|to)\b")
_TAKE_A_PREFIX = ("length", "diameter", "installed", "lined", "inspected", "grade")
_ANY_ID = re.compile(r"^(?!(us|ds|up|dn|down|from|to|start|end))(?!.*(mh|insp|survey)).+id$")
_FILLERS = {"of", "the", "van", "der", "des", "de", "du"}
_RANKS = {
    role: {name: rank for rank, names in enumerate(ranks) for name in names.split()}
    for role, ranks in NAMES.items()
}
_MAX_NAME = 200
_CUT_AT = 10
"""A shapefile keeps this many letters of a name."""
_CUT_UNITS = {"f": "ft", "fe": "ft", "fee": "ft", "inc": "in", "me": "m", "met": "m", "mete": "m"}
_OTHER_ASSETS = re.compile(
    r"\b([lm]acp|lateral|service (line|conn)|manhole|anschluss|hausanschl|schacht|branchement)"
    r"|aansluit"
)
_END_OF_PIPE = re.compile(r"(upstream|up|us|from|start|inlet)|downstream|down|ds|dn|to|end|outlet")


@dataclass(frozen=True)
class Name:
    stem: str
    unit: str | None


def words(text: str) -> list[str]:
    """The words of a name, in lower case and without accents."""
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", text.casefold())


def squeezed(text: str) -> str:
    return "".join(words(text))


@functools.lru_cache(maxsize=4096)
def split_name(name: str, role: str) -> Name:
    """Part a column's name from a unit that suits `role`: `PipeLength (ft)`, `diam_mm`."""
    units = UNITS_OF_ROLE.get(quantity_of(role), ())
    if role in DATE_ROLES:
        name, units = re.sub(r"\s[(\[].*[)\]]\s*$", "", name), ()
    name = name.replace("Ø", " diameter ").replace("ø", " diameter ").replace("#", " no ")
    name = re.sub(r"""[(\[](["'])[)\]]""", lambda mark: f" {unit_named(mark[1])}", name)
    parts = [word for word in spaced(name).split() if word not in _FILLERS] or words(name)
    if len(parts) > 1 and len(name) == _CUT_AT:
        parts[-1] = _CUT_UNITS.get(parts[-1], parts[-1]) if "ft" in units else parts[-1]
    if len(parts) > 1 and (unit := unit_named(parts[-1])) in units:
        return Name("".join(parts[:-1]).removesuffix("in" if parts[-2] == "in" else ""), unit)
    stem = "".join(parts)
    # Shapefiles and databases run the unit into the name: LENGTHFT.
    for cut in range(max(2, len(stem) - 6), len(stem)):
        if (unit := unit_named(stem[cut:])) in units and _rank(stem[:cut], role) is not None:
            return Name(stem, None) if _rank(stem, role) is not None else Name(stem[:cut], unit)
    return Name(stem, None)


def rank(name: str, role: str) -> int | None:
    """How far down the role's names this one stands, or None if it is not among them."""
    if len(name) > _MAX_NAME:
        return None
    name = "fid" if name == "_id" else name  # The row counter of open data portals.
    found = _rank(split_name(name, role).stem, role)
    if found is None and "." in name.strip("."):  # A database join puts the table's name first.
        return _rank(split_name(name.rpartition(".")[2], role).stem, role)
    if found is None and len(name) == _CUT_AT:
        return _rank_of_cut(squeezed(name), role)
    return found


@functools.lru_cache(maxsize=4096)
def _rank_of_cut(stem: str, role: str) -> int | None:
    """`Pipe_Lengt`, `Street_Nam`. What is left must be most of a name, or it could be any."""
    if any(stem in names for names in _RANKS.values()):  # It is whole, and of another role.
        return None
    stems = [each for each in (stem, _SUBJECT.sub("", stem)) if len(each) >= 4]
    fitting = (
        place
        for name, place in _RANKS[role].items()
        if any(name.startswith(each) and len(each) >= 0.55 * len(name) for each in stems)
    )
    return min(fitting, default=None)


def is_last_resort(name: str, role: str) -> bool:
    """A GIS's own row number or drawn length, or a word that might mean something else."""
    return rank(name, role) == len(NAMES[role]) - 1


def is_vague_id(name: str) -> bool:
    """Among inspections, `code` may be a defect's and `nr` or `OBJECTID` the record's own."""
    return (rank(name, "id") or 0) >= len(NAMES["id"]) - 2


def hints_at(name: str, role: str) -> bool:
    """Whether a name that is not listed holds the role's word: `SAN_DIAMETER`, not `LINER_DIAM`."""
    text = spaced(name)
    # An upstream diameter may be the manhole's, unless it says that it is the pipe's.
    is_aside = is_about_another_thing(name) or (_AN_END.search(text) and "pipe" not in text)
    if role in _HINTS and re.search(_HINTS[role], text):
        return not is_aside or (role == "distance" and "defect" in text)
    prefix, _, rest = text.partition(" ")  # A department's or a table's, as in AM_YearLined.
    is_prefixed = len(prefix) <= 3 and role in _TAKE_A_PREFIX and not _AN_END.fullmatch(prefix)
    is_prefixed = is_prefixed and not is_about_another_thing(prefix)
    return is_prefixed and rank(rest, role) is not None and not is_last_resort(rest, role)


def end_of_pipe(name: str) -> tuple[bool, str] | None:
    """For `US_DIAMETER` or `DiamDown`: whether it is the upstream one, and the rest of the name."""
    stem = squeezed(name[:_MAX_NAME])
    for cut in range(2, len(stem) - 1):
        for end, rest in ((stem[:cut], stem[cut:]), (stem[cut:], stem[:cut])):
            if (found := _END_OF_PIPE.fullmatch(end)) and rank(rest, "diameter") is not None:
                return bool(found[1]), rest
    return None


def names_other_assets(title: str) -> bool:
    """Whether a file, sheet or layer is named after laterals or manholes, and not after mains."""
    text = spaced(title)
    return bool(_OTHER_ASSETS.search(text)) and not re.search(r"\b(main|pacp|haltung)", text)


def is_about_another_thing(name: str) -> bool:
    """A liner, a manhole, a cost or a level."""
    return bool(_ASIDE.search(spaced(name)))


def names_some_id(name: str) -> bool:
    """`STRUCT_ID`: the id of something, which only its values can show to be the pipe."""
    return bool(_ANY_ID.match(spaced(name))) and not is_about_another_thing(name)


def spaced(name: str) -> str:
    """The words of a name, also those run together in camel case."""
    return " ".join(words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:_MAX_NAME])))


def holds_units_of(name: str, role: str) -> bool:
    """`DIAMETER_UNITS`, `Length UOM`."""
    stem, found = re.subn(r"(units?|uom|eenheid|einheit)$", "", squeezed(name[:_MAX_NAME]))
    return bool(found) and _rank(stem, role) is not None


def roles_named(names: list[str]) -> set[str]:
    return {role for name in names for role in _roles_of(name[: _MAX_NAME + 1])}


@functools.lru_cache(maxsize=4096)
def _roles_of(name: str) -> tuple[str, ...]:
    return tuple(role for role in NAMES if rank(name, role) is not None)


def _rank(stem: str, role: str) -> int | None:
    return _RANKS[role].get(stem, _RANKS[role].get(_SUBJECT.sub("", stem)))
