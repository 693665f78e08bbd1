"""A table as an Excel file. Unlike a CSV, it keeps a spreadsheet from turning 007 into 7."""

import re
import zipfile
from typing import Any
from xml.sax.saxutils import escape

import pyarrow as pa

from sewer_ray.storage.folder import Folder

MAX_ROWS = 1_048_575

_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_TYPES = "application/vnd.openxmlformats-"
_SHEET = "xl/worksheets/sheet1.xml"
_LINK = (
    f'<Relationships xmlns="{_PACKAGE}/relationships">'
    f'<Relationship Id="r1" Type="{_RELATIONS}/{{}}" Target="{{}}"/></Relationships>'
)
_PARTS = {
    "[Content_Types].xml": (
        f'<Types xmlns="{_PACKAGE}/content-types">'
        f'<Default Extension="rels" ContentType="{_TYPES}package.relationships+xml"/>'
        '<Override PartName="/xl/workbook.xml" '
        f'ContentType="{_TYPES}officedocument.spreadsheetml.sheet.main+xml"/>'
        f'<Override PartName="/{_SHEET}" '
        f'ContentType="{_TYPES}officedocument.spreadsheetml.worksheet+xml"/></Types>'
    ),
    "_rels/.rels": _LINK.format("officeDocument", "xl/workbook.xml"),
    "xl/_rels/workbook.xml.rels": _LINK.format("worksheet", "worksheets/sheet1.xml"),
    "xl/workbook.xml": (
        f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATIONS}">'
        '<sheets><sheet name="plan" sheetId="1" r:id="r1"/></sheets></workbook>'
    ),
}
# XML cannot hold control characters, so Excel spells them _x0001_, and escapes that spelling too.
_SPELLED = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_workbook(folder: Folder, name: str, table: pa.Table) -> None:
    with folder.writing(name) as stream, zipfile.ZipFile(stream, "w") as archive:
        for part, text in _PARTS.items():
            archive.writestr(zipfile.ZipInfo(part), text)
        entry = zipfile.ZipInfo(_SHEET)
        entry.compress_type = zipfile.ZIP_DEFLATED
        with archive.open(entry, "w") as sheet:
            sheet.write(f'<worksheet xmlns="{_MAIN}"><sheetData>'.encode())
            sheet.write(_row(table.column_names).encode())
            for batch in table.to_batches(20_000):
                rows = zip(*(column.to_pylist() for column in batch.columns), strict=True)
                sheet.write("".join(map(_row, rows)).encode())
            sheet.write(b"</sheetData></worksheet>")


def _row(cells: Any) -> str:
    return f"<row>{''.join(map(_cell, cells))}</row>"


def _cell(value: Any) -> str:
    if isinstance(value, str):
        text = _SPELLED.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(value))
        return f'<c t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
    if isinstance(value, bool):
        return f'<c t="b"><v>{value:d}</v></c>'
    return "<c/>" if value is None else f"<c><v>{value}</v></c>"
