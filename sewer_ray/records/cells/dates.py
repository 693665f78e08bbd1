"""Years, dates and timestamps, all read as decimal years: 1 July 1975 is 1975.5."""

import calendar
import datetime
import re

import numpy as np

from sewer_ray.errors import InputError
from sewer_ray.records.cells.column import Column, Values, tidy
from sewer_ray.records.cells.units import unit_named
from sewer_ray.records.columns.names import squeezed
from sewer_ray.records.files.sheet import Sheet
from sewer_ray.records.options import EARLIEST_YEAR, LATEST_YEAR, ReadOptions
from sewer_ray.wording import quoted

_MONTH_NAMES = (
    "jan january januari januar janner janv janvier",
    "feb february februari februar fevr fevrier",
    "mar march mrt maart marz maerz mrz mars",
    "apr april avr avril",
    "may mei mai",
    "jun june juni juin",
    "jul july juli juil juillet",
    "aug august augustus aout",
    "sep sept september septembre",
    "oct october okt oktober octobre",
    "nov november novembre",
    "dec december dez dezember decembre",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_TIME = re.compile(r"(?i)(?:[T ]|, )\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?[-+\w:]*$")
_NUMBER = re.compile(r"(?:/Date\()?([-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d{1,2})?)(?:\)/)?", re.ASCII)
_WITH_CLOCK = re.compile(r"((?:1[789]|20)\d{6})[T ]?\d{6}(?:\.\d+)?Z?", re.ASCII)
_GROUPED_YEAR = re.compile(r"([12])[., ](\d{3})(?:[.,]0+)?")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d{1,2})(?:[-/. ](\d{1,2}))?")
_YEAR_LAST = re.compile(r"(?:(\d{1,2})([-/. ]) ?)?(\d{1,2})[-/. ] ?(\d{4})")
_SHORT_YEAR = re.compile(r"((?:(?:\d{1,2}|[^\W\d]{3,})[-/. ]+){0,2})(\d\d)")
_NO_DATE = re.compile(r"(0000|0001|9999)-\d\d-\d\d|1899-12-3[01]|1753-01-01")
_PLACEHOLDERS = (0, -1, -9, -99, -999, -9999, 99, 999, 1111, 9999, 99999, 99991231)
_EPOCH = datetime.date(1970, 1, 1)
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_CLOCK_NAMES = {
    "excel": "a spreadsheet's day numbers",
    "epoch-ms": "milliseconds from 1970",
    "epoch-s": "seconds from 1970",
}

Day = tuple[int, int, int]


def read_dates(sheet: Sheet, column: Column, role: str, options: ReadOptions) -> Values:
    blank = column.blank(options.missing)
    texts = [_TIME.sub("", tidy(text[:80])) for text in column.distinct.to_pylist()]
    if options.century_from:
        texts = [_with_century(text, options.century_from) for text in texts]
    numbers = np.array([_number(text) for text in texts])
    blank |= np.isin(numbers, _PLACEHOLDERS)
    numbers[blank] = np.nan
    clock = unit_named(options.units.get(role, "")) or _clock(numbers[column.index])
    day_first = _is_day_first(sheet, column, texts, options)

    # As a day number, 1975 is in May 1905. It is taken so only among other dates of that time.
    has_early_serials = clock == "excel" and (
        role in options.units or ((numbers < 5_000) & ~_is_year(numbers)).any()
    )

    years = np.full(len(texts), np.nan)
    for place in np.flatnonzero(~blank):
        try:
            if np.isnan(numbers[place]):
                day = _written_day(texts[place], day_first)
            elif _is_year(numbers[place]) and not has_early_serials:
                blank[place] = f"{numbers[place]:g}-01-01" in options.missing
                years[place] = np.nan if blank[place] else numbers[place]
                continue
            else:
                day = _counted_day(numbers[place], clock)
            iso = "{:04}-{:02}-{:02}".format(*day)
            blank[place] = bool(_NO_DATE.fullmatch(iso)) or iso in options.missing
            years[place] = np.nan if blank[place] else _decimal_year(*day)
        except (ValueError, OverflowError):
            continue
    years[~_is_year(years)] = np.nan
    faulty = np.isnan(years) & ~blank
    values = Values(
        years[column.index], faulty[column.index], column, "a date with a four-digit year"
    )
    if any(_SHORT_YEAR.fullmatch(texts[place]) for place in np.flatnonzero(faulty)):
        values.expected += f" (--century-from {int(options.year) - 99} reads two-digit ones)"
    if clock in _CLOCK_NAMES:
        values.notes.append(f"The numbers in {column.name} were read as {_CLOCK_NAMES[clock]}.")
    return values


def _with_century(text: str, earliest: int) -> str:
    match = _SHORT_YEAR.fullmatch(text)
    return f"{match[1]}{earliest + (int(match[2]) - earliest) % 100}" if match else text


def _is_year(numbers: np.ndarray) -> np.ndarray:
    return (numbers >= EARLIEST_YEAR) & (numbers <= LATEST_YEAR)


def _number(text: str) -> float:
    if match := _GROUPED_YEAR.fullmatch(text):
        return float(match[1] + match[2])
    if match := _WITH_CLOCK.fullmatch(text):
        return float(match[1])
    match = _NUMBER.fullmatch(text)
    if not match or re.fullmatch(r"\d\d?\.\d{4}", text):  # 05.1975 is a month.
        return np.nan
    return float(match[1].replace(",", "."))


def _clock(numbers: np.ndarray) -> str:
    """What most of a column's bare numbers count. The ranges of real dates do not overlap."""
    size = np.abs(numbers[~np.isnan(numbers)])
    shares = {
        "years": _is_year(size) | _is_year(size // 10_000),
        "excel": (size > LATEST_YEAR) & (size < 80_000),
        "epoch-ms": size >= 1e10,
        "epoch-s": (size >= 3e7) & (size < 1e10),
    }
    return max(shares, key=lambda clock: shares[clock].sum())


def _counted_day(number: float, clock: str) -> Day:
    if clock == "years":
        return int(number // 10_000), int(number // 100 % 100), int(number % 100)
    if clock == "excel":
        day = _EXCEL_EPOCH + datetime.timedelta(int(number))
    else:
        # Local midnight lies up to half a day from midnight in UTC.
        seconds = number / 1000 if clock == "epoch-ms" else number
        day = _EPOCH + datetime.timedelta(round(seconds / 86_400))
    return day.year, day.month, day.day


def _written_day(text: str, day_first: bool) -> Day:
    if match := _YEAR_FIRST.fullmatch(text):
        return int(match[1]), int(match[2]), int(match[3] or 1)
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1] or 1), int(match[3]), int(match[4])
        return (year, second, first) if day_first or not match[1] else (year, first, second)
    months = [_MONTHS[w] for w in map(squeezed, re.findall(r"[^\W\d]+", text)) if w in _MONTHS]
    *days, year_digits = sorted(re.findall(r"\d+", text), key=len) or [""]
    if len(months) != 1 or len(days) > 1 or len(year_digits) != 4:
        raise ValueError(text)
    return int(year_digits), months[0], int(days[0]) if days else 1


def _decimal_year(year: int, month: int, day: int) -> float:
    """Databases write an unknown month or day as 00."""
    elapsed = datetime.date(year, month or 1, day or 1) - datetime.date(year, 1, 1)
    return year + elapsed.days / (365 + calendar.isleap(year))


def _is_day_first(sheet: Sheet, column: Column, texts: list[str], options: ReadOptions) -> bool:
    if options.date_order:
        return options.date_order == "dmy"
    shown, doubtful = _orders(texts)
    if doubtful is None and len(shown) < 2:
        return shown != {"mdy"}
    if not shown:
        others = (text for other in sheet.columns for text in other.cells[:2000].to_pylist())
        shown, _ = _orders([_TIME.sub("", text[:80].strip()) for text in others])
    if len(shown) == 1:
        return shown == {"dmy"}
    place = doubtful or 0
    fault = "the file has dates of both orders, such as" if shown else "either may be the month in"
    raise InputError(
        f"{sheet.place(column, place)}: {fault} {quoted(texts[place])}. "
        "Give --date-order dmy (day first) or --date-order mdy (month first)."
    )


def _orders(texts: list[str]) -> tuple[set[str], int | None]:
    """The orders of day and month that some date proves, and a date that reads both ways."""
    shown, doubtful = set(), None
    for place, text in enumerate(texts):
        match = _YEAR_LAST.fullmatch(text)
        if not match or not match[1] or _NO_DATE.fullmatch(f"{match[4]}-12-31"):
            continue
        first, second = int(match[1]), int(match[3])
        if second <= 12 and (first > 12 or match[2] == "."):
            shown.add("dmy")
        elif first <= 12 < second:
            shown.add("mdy")
        elif first != second and first <= 12 and doubtful is None:
            doubtful = place
    return shown, doubtful
