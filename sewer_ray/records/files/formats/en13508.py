"""The fields of EN 13508-2, in the standard's own text and XML, and in the Dutch RibX."""

import collections
import contextlib
import csv
import re
from collections.abc import Iterable, Iterator

from sewer_ray.errors import InputError
from sewer_ray.records.files.formats.collecting import SurveyRows, ends_abandoned, numbers_in
from sewer_ray.records.files.formats.delimited import MAX_LINE
from sewer_ray.records.files.formats.markup import Node, Stream
from sewer_ray.records.files.geometry import crs_named
from sewer_ray.records.files.sheet import MAX_COLUMNS, Sheet
from sewer_ray.records.surveys.observations import on_abandoned
from sewer_ray.wording import quoted

MAX_OBSERVATIONS = 500_000
"""In one survey."""

_SURVEY = {
    "id": "AAA",
    "length": "ABQ",
    "diameter": "ACB",
    "installed": "ACN",
    "material": "ACD",
    "inspected": "ABF",
    "direction": "AAK",
    "from_node": "upstream node",
    "to_node": "downstream node",
    "street": "AAJ",
    "district": "AAO",
    "not_surveyed": "why not surveyed",
}
_OBSERVATION = {
    "distance": "I",
    "code": "A",
    "characterisation": "B",
    "characterisation2": "C",
    "quantification": "D",
    "continuous": "J",
}
_OF_A_LATERAL = {"aah", "aai", "aat", "aau", "aav"}
_LINED_AT_THE_WORKS = "A"
_RIBX_KINDS = {"zb_a": "main", "zb_c": "manhole"}
_RIBX_RECORDS = {"zb", *(f"zb_{letter}" for letter in "abcdefghijklmnopqrstuvwxyz")}
_MATERIALS = {
    "asbestos cement": "AA",
    "bitumen": "AB",
    "pitch fibre": "AC",
    "brick": "AD",
    "clay": "AE",
    "cement mortar": "AF",
    "concrete": "AG AI AJ",
    "reinforced concrete": "AH",
    "fibre cement": "AK",
    "GRP": "AL",
    "cast iron": "AM AN",
    "ductile iron": "AO",
    "steel": "AP",
    "iron or steel": "AQ",
    "masonry": "AR AS",
    "epoxy": "AT",
    "polyester": "AU",
    "polyethylene": "AV",
    "polypropylene": "AW",
    "PVC": "AX",
    "plastic": "AY",
    "": "AZ",
    "other": "Z",
}
_MATERIAL_OF = {code: name for name, codes in _MATERIALS.items() for code in codes.split()}
_HEADING = re.compile(r"#([ABCZ])(\d{0,2})(?:\s*=(.*))?", re.IGNORECASE)


def read_ribx(source: str, chunks: Iterator[str]) -> list[Sheet]:
    stream = Stream(source, _RIBX_RECORDS, {"zc", "aae", "aag"})
    return [_collect(source, stream.read(chunks))]


def read_text(source: str, chunks: Iterator[str]) -> list[Sheet]:
    return [_collect(source, _inspections(source, _lines(source, chunks)))]


def _collect(source: str, inspections: Iterable[Node]) -> Sheet:
    surveys, tally = SurveyRows(source, _SURVEY, _OBSERVATION), collections.Counter[str]()
    first_runs: dict[str, tuple[str, str]] = {}
    names: set[str] = set()
    system, unmeasured = "", 0
    for node in inspections:
        fields, kind = node.fields, _kind(node)
        tally[kind] += 1
        if kind != "main":
            continue
        seen = [child for child in node.children if child.tag == "zc"]
        for end in (child for child in node.children if child.tag != "zc"):
            fields[end.tag] = end.fields.get("pos") or end.fields.get(end.tag, "")
            system = system or end.fields.get("@srsname", "")
        _complete(fields, seen)
        unmeasured += not fields["abq"] and _is_abandoned(seen)
        _orient(fields, first_runs)
        upstream, downstream = _ends(fields)
        fields["upstream node"] = fields.get(upstream[0], "")
        fields["downstream node"] = fields.get(downstream[0], "")
        fields = {name: text for name, text in fields.items() if text}
        names.update(fields)
        # A measurement of the slope every few centimetres would be most of the rows.
        kept = (each for each in seen if each.fields.get("a", "").upper() != "BXA")
        surveys.add(node.line, fields, ((each.line, each.fields) for each in kept))
        surveys.rows.draw([numbers_in(fields.get(e[1], ""))[:2] for e in (upstream, downstream)])
    if not tally:
        raise InputError(f"{source} holds no inspection. Export it again.")
    code = re.search(r"(?i)EPSG\D+(\d{4,5})", "EPSG:28992" if "RD" in system.upper() else system)
    sheet = surveys.sheet({n: n.upper() for n in names}, crs_named(code and f"EPSG:{code[1]}"))
    sheet.tally = tally
    sheet.notes += on_abandoned(unmeasured)
    return sheet


def _complete(fields: dict[str, str], seen: list[Node]) -> None:
    """The standard lets a pipe go by its two nodes, and leaves its length to the last distance."""
    if "aaa" not in fields and {"aad", "aaf"} <= fields.keys():
        fields["aaa"] = "-".join(sorted((fields["aad"], fields["aaf"])))
    if not any(numbers_in(fields.get("abq", ""))):
        distances = numbers_in(*(each.fields.get("i", "") for each in seen))
        fields["abq"] = "" if _is_abandoned(seen) else str(max(distances, default=""))
    if "axd" in fields and not any(numbers_in(*(each.fields.get("i", "") for each in seen))):
        fields["why not surveyed"] = "AXD says that it was impossible"
    elif not seen:
        fields["why not surveyed"] = "it has no observation, not even a start node"
    if fields.get("ace", "").upper() != _LINED_AT_THE_WORKS:
        fields["lining"] = " ".join(fields[name] for name in ("ace", "acf") if name in fields)
    fields["acb"] = fields.get("acb") or fields.get("acc", "")
    material = fields.get("acd", "")
    fields["acd"] = _MATERIAL_OF.get(material.upper(), material)


def _is_abandoned(seen: list[Node]) -> bool:
    return ends_abandoned(each.fields.get("a", "") for each in seen)


def _orient(fields: dict[str, str], first_runs: dict[str, tuple[str, str]]) -> None:
    """Surveys that start at opposite nodes run opposite ways, whatever AAK claims."""
    start, way = fields.get("aab", ""), fields.get("aak", "").upper()
    if not start:
        return
    first_start, first_way = first_runs.setdefault(fields.get("aaa", ""), (start, way))
    if start != first_start and (way == first_way or not {way, first_way} <= {"A", "B"}):
        fields["aak"] = "A" if first_way == "B" else "B"
    elif way not in ("A", "B") and first_way:
        fields["aak"] = first_way


def _ends(fields: dict[str, str]) -> list[tuple[str, str]]:
    """The fields with the id and the place of the upstream node, and of the downstream one."""
    ends = [("aad", "aae"), ("aaf", "aag")]
    starts_at_second = "aab" in fields and fields["aab"] == fields.get("aaf")
    return ends[::-1] if starts_at_second != (fields.get("aak", "").upper() == "B") else ends


def _lines(source: str, chunks: Iterator[str]) -> Iterator[str]:
    rest = ""
    for chunk in chunks:
        # A closing carriage return waits for the line feed that may follow it.
        *lines, rest = re.split(r"\r\n|\n|\r(?!\Z)", rest + chunk)
        if len(rest) > MAX_LINE:
            raise InputError(
                f"{source} has a line past the limit of {MAX_LINE:,} characters. "
                "Check that this is the right file."
            )
        yield from lines
    yield rest


def _inspections(source: str, lines: Iterator[str]) -> Iterator[Node]:
    """#A lines describe the file, #B and #C name the fields of the lines below, and #Z ends."""
    separator, quote = "", '"'
    node, block, names = None, "", list[str]()
    for number, line in enumerate(lines, 1):
        if not line.strip(" \t\x1a,;"):
            continue
        if heading := _HEADING.match(line.lstrip()):
            block, part, value = heading[1].upper(), heading[2].lstrip("0"), heading[3] or ""
            if block == "A" and part == "5" and len(value.strip()) == 1:
                quote = value.strip()
            # A new inspection need not wait for #Z.
            if node and (block == "Z" or (block == "B" and (part == "1" or node.children))):
                yield node
                node = None
            if block in "BC":
                # The names show the separator, also when an editor has changed it and not #A3.
                mark = re.search(r"[^\w \"]", value)
                separator = mark[0] if mark else separator or ","
                names = [name.strip(' "').lower() for name in value.split(separator)]
                node = node or Node("zb", number)
            continue
        if node is None or block not in "BC":
            raise InputError(
                f"{source}, line {number}: {quoted(line)} stands below no #B or #C line that "
                "names its fields. Remove it, or export the file again."
            )
        cells = _cells(f"{source}, line {number}", line, separator, quote, len(names))
        fields = {name: cell for name, cell in zip(names, cells, strict=False) if cell and name}
        if block == "C":
            node.children.append(Node("zc", number, fields))
        else:
            node.fields |= fields
        if len(node.children) > MAX_OBSERVATIONS or len(node.fields) > MAX_COLUMNS:
            raise InputError(
                f"{source}, line {number}: one inspection is past the limit of "
                f"{MAX_OBSERVATIONS:,} observations or {MAX_COLUMNS:,} fields."
            )
    if node:
        yield node


def _cells(place: str, line: str, separator: str, quote: str, width: int) -> list[str]:
    cells = line.split(separator)
    if quote in line and quote != separator:
        with contextlib.suppress(csv.Error, ValueError):  # As in a remark about a 6" pipe.
            cells = next(csv.reader([line], delimiter=separator, quotechar=quote, strict=True))
    if "".join(cells[width:]).strip():
        raise InputError(
            f"{place} has {len(cells)} fields where its heading names {width}. Put quotes around "
            f"any text or number that holds {quoted(separator)}."
        )
    return [cell.strip() for cell in cells]


def _kind(node: Node) -> str:
    """RibX says it in the tag. Otherwise a manhole's fields begin with C, and a pipe's with A."""
    kind = _RIBX_KINDS.get(node.tag, "other structure")
    if node.tag == "zb":
        is_manhole = any(name.startswith("c") for name in node.fields) and "aaa" not in node.fields
        kind = "manhole" if is_manhole else "main"
    return "lateral" if kind == "main" and _OF_A_LATERAL & node.fields.keys() else kind
