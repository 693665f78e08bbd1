"""ISYBAU XML, the German exchange format: a network, its inspections, or both."""

import collections
import re
from collections.abc import Iterator

import pyproj

from sewer_ray.errors import InputError
from sewer_ray.records.files.formats.collecting import Rows, SurveyRows, numbers_in
from sewer_ray.records.files.formats.markup import Node, Stream
from sewer_ray.records.files.geometry import crs_named
from sewer_ray.records.files.sheet import Sheet

_ASSET, _INSPECTED = "abwassertechnischeanlage", "inspizierteabwassertechnischeanlage"
_PARTS = {"optischeinspektion", "rzustand", "start", "ende"}
# These hold fields with the same names as the pipe's own.
_PARTS |= {"anschlussdaten", "dichtheitspruefungen", "kzustand", "mitte", "punkt", "sanierung"}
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
    "grade": "MaxSKeAuto",
}
_INSPECTED_KINDS = {"1": "main", "2": "lateral", "3": "manhole"}
_EDGE_KINDS = {"0": "main", "1": "lateral"}
_OUT_OF_SERVICE = {"1": "planned", "3": "out of service", "4": "filled", "6": "removed"}


def read(source: str, chunks: Iterator[str]) -> list[Sheet]:
    stream = Stream(source, {_ASSET, _INSPECTED, "admindaten"}, _PARTS)
    pipes = Rows(source, _PIPE | {"length": "Laenge"})
    surveys = SurveyRows(source, _SURVEY, _OBSERVATION)
    assets, inspected = collections.Counter[str](), collections.Counter[str]()
    system, east, methods = "", 0.0, set()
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
                pipes.add(node.line, fields)
                pipes.draw(points := _course(node))
                east = points[0][0] if points else east
        for survey in (each for each in node.children if each.tag == "optischeinspektion"):
            fields = node.fields | survey.fields
            usual = "2" if fields.get("rohrleitungstyp") == "1" else "1"
            kind = _INSPECTED_KINDS.get(fields.get("anlagentyp", usual), "other structure")
            inspected[kind] += 1
            if kind == "main":
                _or_else(fields, "klasse", "klassemanuell", "klasseautomatisch")
                _or_else(fields, "profilhoehe", "profilbreite")
                methods.add(fields.get("bewertungsverfahren", "1"))
                surveys.add(node.line, fields, _observations(survey))

    sheets = []
    if assets:
        sheets.append(pipes.sheet(stream.spelling, _crs(system, east)))
        sheets[-1].tally = assets
    if inspected:
        sheets.append(sheet := surveys.sheet(stream.spelling))
        sheet.tally, sheet.scale = inspected, "isybau"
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


def _observations(survey: Node) -> Iterator[tuple[int, dict[str, str]]]:
    for node in survey.children:
        if node.tag != "rzustand":
            continue
        fields = node.fields
        if "streckenschaden" in fields:
            fields["streckenschaden"] += fields.get("streckenschadenlfdnr", "")
        if "maxskeauto" not in fields:  # The classes for tightness, stability and operation.
            classes = (text for name, text in fields.items() if re.match("sk[dsb][ev]", name))
            fields["maxskeauto"] = max(classes, default="")
        yield node.line, fields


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
