"""The files in which camera surveys are delivered. They are read as streams."""

import codecs
import re
from collections.abc import Callable, Iterator

from sewer_ray.errors import InputError
from sewer_ray.records.files.formats import en13508, isybau
from sewer_ray.records.files.formats.files import File, check_bytes
from sewer_ray.records.files.formats.text import evident_encoding
from sewer_ray.records.files.sheet import Sheet
from sewer_ray.records.options import ReadOptions

_CHUNK_BYTES = 1 << 20
_DECLARED = re.compile(r"""(?i)(?:encoding\s*=\s*["']|#A0?1\s*=\s*)([\w-]+)""")

_UNREAD = {
    r"(?is)\A\s*<.*<(FD|HG|KG)00\d>": "in the format DWA-M 150, which is not read. Have the "
    "inspection software export ISYBAU XML, or the EN 13508-2 format.",
    r"(?is)\A\s*<.*interlis\.ch|\ASCNT\s": "an INTERLIS transfer file, which is not read. "
    "Convert it with ili2gpkg, and export the reaches with their years as a GeoPackage or CSV.",
    r"(?is)\A\s*<.*(<(\w+:)?SurveyGroup\b|\bMSCC)": "MSCC XML, which is not read. Have the "
    "survey software export the EN 13508-2 format, or a CSV file with a row for each observation.",
    r"(?is)\A\s*<.*<(kml|(\w+:)?FeatureCollection)\b": "KML or GML, which is not read. Open it "
    "in your GIS and export it as a GeoPackage or GeoJSON.",
}

Parser = Callable[[str, Iterator[str]], list[Sheet]]


def parser_for(head: bytes) -> Parser | None:
    """How to read a file that begins like this, if it is an exchange file."""
    text = _as_text(head)
    if re.match(r"(?i)\s*#(A0?\d|B\d\d?)\s*=", text):
        return en13508.read_text
    if not text.lstrip().startswith("<"):
        return None
    if re.search(r"(?i)<(\w+:)?Identifikation[\s>]", text):
        return isybau.read
    if re.search(r"(?i)<(\w+:)?(ZA|ZB|ZB_[A-Z])[\s>/]", text):
        return en13508.read_ribx
    return None


def unread_standard(head: bytes) -> str | None:
    """What a file is and how to get its content read, if it is of a standard that is not read."""
    text = _as_text(head)
    return next((what for mark, what in _UNREAD.items() if re.search(mark, text)), None)


def refuse_other_markup(source: str, head: bytes) -> None:
    if what := unread_standard(head):
        raise InputError(f"{source} is {what}")
    if re.match(r"(?i)\s*(<\?xml|<!doctype|<html|<table|<[\w:]+ xmlns)", _as_text(head)):
        raise InputError(
            f"{source} is a web page or XML, and neither ISYBAU nor RibX. Export the pipes as "
            "CSV, Excel, GeoJSON or a GeoPackage."
        )


def read(file: File, parser: Parser, options: ReadOptions) -> list[Sheet]:
    """Editors save a file as UTF-8 and leave its declaration, so that is tried first."""
    head = file.head()
    declared = _DECLARED.search(_as_text(head))
    certain = evident_encoding(head, options.encoding)
    for encoding in [certain] if certain else ["utf-8", _code_page(declared and declared[1])]:
        try:
            return parser(file.name, _chunks(file, encoding))
        except UnicodeError:
            continue
    raise InputError(
        f"{file.name} is not valid in the encoding {encoding}. Name the right one with --encoding."
    )


def _chunks(file: File, encoding: str) -> Iterator[str]:
    try:
        b" ".decode(encoding, "ignore")
    except LookupError:
        raise InputError(f"--encoding {encoding} is not known. Give one such as cp1252.") from None
    decoder, size = codecs.getincrementaldecoder(encoding)(), 0
    with file.open() as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            text = decoder.decode(chunk)
            yield text if size else text.lstrip("\ufeff")
            size += len(chunk)
            check_bytes(file.name, size)
    yield decoder.decode(b"", True)


def _code_page(declared: str | None) -> str:
    """What claims to be Latin-1, or UTF-8 and is not, comes from Windows."""
    try:
        name = codecs.lookup(declared or "").name
    except LookupError:
        return "cp1252"
    return name if re.fullmatch(r"cp\d+|iso8859-([2-9]|1\d)", name) else "cp1252"


def _as_text(head: bytes) -> str:
    return head.decode(evident_encoding(head) or "latin-1", "ignore").lstrip("\ufeff")
