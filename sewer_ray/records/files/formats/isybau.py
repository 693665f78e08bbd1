"""ISYBAU XML, the German exchange format: a network, its inspections, or both."""

import collections
import re
from collections.abc import Iterator

import pyproj

from sewer_ray.errors import InputError
from sewer_ray.records.files.formats.collecting import Rows, SurveyRows, ends_abandoned, numbers_in
from sewer_ray.records.files.formats.markup import Node, Stream
from sewer_ray.records.files.geometry import crs_named
from sewer_ray.records.files.sheet import Sheet
from sewer_ray.records.surveys.observations import on_abandoned

_ASSET, _INSPECTED = "abwassertechnischeanlage", "inspizierteabwassertechnischeanlage"
_PARTS = {"optischeinspektion", "rzustand", "start", "ende"}
# These hold fields with the same names as the pipe's own.
_PARTS |= {"anschlussdaten", "dichtheitspruefungen", "kzustand", "mitte", "punkt", "sanierung"}
_PARTS |= {"massnahme"}
_PIPE = {
    "id": "Objektbezeichnung",
    "diameter": "Profilhoehe",
    "installed": "Baujahr",
    "material": "Material",
}
_PIPE |= {"from_node": "KnotenZulauf", "to_node": "KnotenAblauf"}
_PIPE |= {"street": "Strassenname", "district": "Ortsteilname"}
_SURVEY = _PIPE | {
    "length": "Inspektionslaenge",
    "surveyed": "Inspektionslaenge",
    "inspected": "Inspektionsdatum",
    "direction": "Inspektionsrichtung",
    "grade": "Klasse",
}
_OBSERVATION = {
    "distance": "Station",
    "code": "InspektionsKode",
    "characterisation": "Charakterisierung1",
    "characterisation2": "Charakterisierung2",
    "quantification": "Quantifizierung1Numerisch",
    "continuous": "Streckenschaden",
    "grade": "SKDv/SKSv",
}
_INSPECTED_KINDS = {"1": "main", "2": "lateral", "3": "manhole"}
_STRUCTURAL = _OBSERVATION["grade"].lower()
_UPKEEP = ("BAG", "BBA", "BBB", "BBC", "BBE", "BBH")
_EDGE_KINDS = {"0": "main", "1": "lateral"}
_FICTITIOUS, _RENOVATION, _WHOLE_PIPE = "2", "3", "1"
_NOT_RELINED = ("", "0", "1")
"""No lining, or one from the factory."""
_OUT_OF_SERVICE = {"1": "planned", "3": "out of service", "4": "filled", "6": "removed"}


def read(source: str, chunks: Iterator[str]) -> list[Sheet]:
    stream = Stream(source, {_ASSET, _INSPECTED, "admindaten"}, _PARTS)
    pipes = Rows(source, _PIPE | {"length": "Laenge", "lined": "Ausfuehrungsende"})
    surveys = SurveyRows(source, _SURVEY, _OBSERVATION)
    assets, inspected = collections.Counter[str](), collections.Counter[str]()
    system, east, methods, abandoned = "", 0.0, set(), 0
    for node in stream.read(chunks):
        fields = node.fields
        system = system or fields.get("crslage", "")
        if node.tag == _ASSET:
            assets[kind := _asset_kind(fields)] += 1
            if kind == "main":
                _or_else(fields, "laenge", "rohrlaenge", "dmplaenge")
                _or_else(fields, "profilhoehe", "profilbreite")
                if status := _OUT_OF_SERVICE.get(fields.get("status", "")):
                    fields["status"] = f"inactive ({status})"
                elif fields.get("status") == _FICTITIOUS:
                    fields["status"] = "fictitious"
                _note_lining(node)
                pipes.add(node.line, fields)
                pipes.draw(points := _course(node))
                east = points[0][0] if points else east
        for survey in (each for each in node.children if each.tag == "optischeinspektion"):
            fields = node.fields | survey.fields
            usual = "2" if fields.get("rohrleitungstyp") == "1" else "1"
            kind = _INSPECTED_KINDS.get(fields.get("anlagentyp", usual), "other structure")
            inspected[kind] += 1
            if kind == "main":
                seen = [each for each in survey.children if each.tag == "rzustand"]
                _classify(fields, [each.fields for each in seen])
                if ends_abandoned(each.fields.get("inspektionskode", "") for each in seen):
                    fields["inspektionslaenge"] = ""
                    abandoned += 1
                if fields.get("artauskleidung", "") in _NOT_RELINED:
                    fields.pop("artauskleidung", "")
                _or_else(fields, "profilhoehe", "profilbreite")
                methods.add(fields.get("bewertungsverfahren", "1"))
                surveys.add(node.line, fields, map(_observation, seen))

    sheets = []
    if assets:
        sheets.append(pipes.sheet(stream.spelling, _crs(system, east)))
        sheets[-1].tally = assets
    if inspected:
        sheets.append(sheet := surveys.sheet(stream.spelling))
        sheet.tally, sheet.scale = inspected, "isybau"
        sheet.notes += on_abandoned(abandoned)
        if methods - {"1"}:
            sheet.notes.append(
                "Bewertungsverfahren is not 1 throughout. The classes are read as ISYBAU's, where "
                "5 is worst; if they are those of DWA-M 149-3, where 0 is, give --grades dwa."
            )
    if not sheets:
        raise InputError(
            f"{source} is an ISYBAU file with neither a network (Stammdaten) nor inspections "
            "(Zustandsdaten). Export one of those."
        )
    return sheets


def _asset_kind(fields: dict[str, str]) -> str:
    if fields.get("objektart") == "2" or "knotentyp" in fields:
        return "manhole" if fields.get("knotentyp", "0") == "0" else "other structure"
    return _EDGE_KINDS.get(fields.get("kantentyp", "0"), "other structure")


def _or_else(fields: dict[str, str], name: str, *others: str) -> None:
    fields[name] = next((fields[each] for each in (name, *others) if each in fields), "")


def _note_lining(pipe: Node) -> None:
    """The date of the last renovation of the whole pipe. Repairs are no lining."""
    fields, dates = pipe.fields, []
    if fields.get("auskleidung", "") in _NOT_RELINED:
        fields.pop("auskleidung", "")
    for work in (each for each in pipe.children if each.tag == "sanierung"):
        for step in (work.fields | each.fields for each in work.children or [work]):
            kind = step.get("artmassnahme", _RENOVATION if "auskleidung" in fields else "")
            if kind == _RENOVATION and step.get("sanierungsumfang", _WHOLE_PIPE) == _WHOLE_PIPE:
                dates.append(step.get("ausfuehrungsende", ""))
    fields["ausfuehrungsende"] = max(dates, default="")
    # It ends a whole contract, and so dates one pipe's lining only to a tenth of a year.
    if end := re.match(r"(\d{4})-(0[1-9]|1[0-2])-", fields["ausfuehrungsende"]):
        fields["ausfuehrungsende"] = f"{int(end[1]) + (int(end[2]) - 1) / 12:.1f}"


def _observation(node: Node) -> tuple[int, dict[str, str]]:
    if "streckenschaden" in node.fields:
        node.fields["streckenschaden"] += node.fields.get("streckenschadenlfdnr", "")
    return node.line, node.fields


def _classify(survey: dict[str, str], seen: list[dict[str, str]]) -> None:
    """Give a survey and its observations the classes of their physical condition alone.

    ISYBAU classes a defect for tightness (D), stability (S) and operation (B). The provisional
    classes (v) are the defect's own, and the final ones (e) add points for its surroundings.
    `MaxSKeAuto` and the pipe's class are the worst of all the final ones.
    """
    _or_else(survey, "klasse", "klassemanuell", "klasseautomatisch")
    is_isybaus = survey.get("bewertungsverfahren", "1") == "1"
    has_goals, upkeep = False, ""
    for fields in seen:
        tightness, stability, operation = (_class_for(goal, fields) for goal in "dsb")
        if is_isybaus and (tightness or stability or operation):
            has_goals, upkeep = True, max(upkeep, operation)
            fields[_STRUCTURAL] = max(tightness, stability, "0")
        elif fields.get("inspektionskode", "").upper() in _UPKEEP:
            upkeep = max(upkeep, fields.get("maxskeauto", survey["klasse"]))
        else:
            fields[_STRUCTURAL] = fields.get("maxskeauto", max(tightness, stability))
    if not is_isybaus or not survey["klasse"]:
        return
    worst = max((fields.get(_STRUCTURAL, "") for fields in seen), default="")
    is_overruled = survey["klasse"] != survey.get("klasseautomatisch", "")
    if upkeep > worst or (has_goals and not is_overruled):
        survey["klasse"] = worst


def _class_for(goal: str, fields: dict[str, str]) -> str:
    names = (f"sk{goal}{end}" for end in ("vmanu", "vauto", "eauto"))
    return next((fields[name] for name in names if name in fields), "")


def _course(pipe: Node) -> list[list[float]]:
    points: list[list[float]] = []
    for node in pipe.children:
        point = numbers_in(node.fields.get("rechtswert", ""), node.fields.get("hochwert", ""))
        if node.tag in ("start", "ende") and len(point) == 2 and [point] != points[-1:]:
            points.append(point)
    return points


def _crs(name: str, east: float) -> pyproj.CRS | None:
    """Eastings often begin with the number of their zone."""
    if zone := {32: 4647, 33: 5650}.get(int(min(east, 1e9) // 1e6)):
        return crs_named(f"EPSG:{zone}")
    if found := re.search(r"UTM_?(3[23])", name.upper()):
        return crs_named(f"EPSG:258{found[1]}")
    if found := re.search(r"DHDN_3GK([2-5])", name.upper()):
        return crs_named(f"EPSG:{31464 + int(found[1])}")
    return None
