"""From bytes to text."""

import codecs
import re

from sewer_ray.errors import InputError

ASSUMED_WINDOWS = "The file is not UTF-8 and was read as Windows-1252; --encoding names another."

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "cp949", "gbk", "big5")
_SAMPLE = 1_000_000


def decode(source: str, data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a note if its encoding had to be assumed."""
    encoding = evident_encoding(data, encoding)
    if data[4:17] in (b"Standard Jet ", b"Standard ACE "):
        raise InputError(
            f"{source} is an Access database. Export its tables as CSV files into one folder, and "
            "give that; of a PACP database, the inspections and the conditions."
        )
    if not encoding and _is_binary(data[:2000]):
        raise InputError(
            f"{source} is not a table. Give CSV, Excel, Parquet, GeoJSON, a GeoPackage, a "
            "shapefile or an exchange file; unpack it first if it is compressed."
        )
    try:
        return _unfenced(data.decode(encoding or "utf-8").lstrip("\ufeff")), []
    except UnicodeDecodeError as error:
        start = error.start
    except (LookupError, UnicodeError):
        raise InputError(f"--encoding {encoding} is not known. Give one such as cp1252.") from None
    sample = data[max(0, start - _SAMPLE) : start + _SAMPLE]
    if not encoding and _is_western(sample):
        return _unfenced(data.decode("cp1252", "replace")), [ASSUMED_WINDOWS]

    import charset_normalizer

    guesses = charset_normalizer.from_bytes(sample, cp_isolation=list(_CODE_PAGES))
    likely = [guess.encoding for guess in guesses][:4] or ["cp1252"]
    line = data.count(b"\n", 0, start) + 1
    raise InputError(
        f"{source}, line {line}: the byte 0x{data[start]:02X} is not valid in the encoding "
        f"{encoding or 'UTF-8'}. Retype that letter, save the file as UTF-8, or name its "
        f"encoding with --encoding (perhaps {' or '.join(likely)})."
    )


def evident_encoding(data: bytes, asked: str | None = None) -> str | None:
    """By a byte order mark, or else the user's word, or else the zeros of UTF-16."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    return marked or asked or _unmarked_utf16(data[:2000])


def _is_binary(start: bytes) -> bool:
    """A stray control character does not make a file binary."""
    controls = len(re.findall(rb"[\x01-\x08]", start))
    return start.startswith((b"%PDF", b"\x1f\x8b")) or controls > max(2, len(start) / 100)


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 3 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_western(data: bytes) -> bool:
    """Western accents stand alone or in pairs. Other scripts come in runs."""
    has_utf8 = not data.decode("utf-8", "ignore").isascii()
    runs = re.findall(rb"[\x80-\xff]+", data)
    is_mixed = has_utf8 and re.search(rb"\xc3[\x80-\xbf]", data)
    return not is_mixed and all(len(run) <= 2 for run in runs)


def _unfenced(text: str) -> str:
    """Drop the fence of text copied from a web page, keeping the numbers of the lines."""
    if text.startswith("```"):
        return re.sub(r"(?m)^```\w*", "", text)
    return text.rstrip("\x1a")
