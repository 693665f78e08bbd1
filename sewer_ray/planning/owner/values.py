"""Values as people type them into the owner's file.

YAML would make the id 007 the number 7, and the budget 400.000 four hundred. So the file is read as
text, and each key's type decides what its text means.
"""

import re
import unicodedata
from collections.abc import Collection, Mapping
from pathlib import PurePath
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sewer_ray.records.cells.numbers import readings
from sewer_ray.records.options import EARLIEST_YEAR, LATEST_YEAR
from sewer_ray.settings import Settings


def _number(given: Any) -> Any:
    if isinstance(given, bool):
        raise ValueError("Give a number")
    if not isinstance(given, str):
        return given
    found = sorted(readings(given))
    if not found:
        raise ValueError("Write a number alone, without a currency or a unit, as in 1250.5")
    if len(found) > 1:
        small, large = found
        decimal = f"{small:g}" if round(small, 2) == small else f"{small:.4f}"
        raise ValueError(f"It may be read in two ways; write {large:.0f} or {decimal}")
    return found[0]


def _share(given: Any) -> Any:
    if isinstance(given, str) and given.rstrip().endswith("%"):
        return round(_number(given.rstrip().removesuffix("%")) / 100, 12)
    share = _number(given)
    if isinstance(share, int | float) and 1 <= share <= 100:
        raise ValueError(f"Give a share below 1, such as {share / 100:g}, or write {share:g}%")
    return share


def _label(given: Any) -> Any:
    return str(given).strip() if isinstance(given, str | int | float | PurePath) else given


def _years(given: Any) -> Any:
    return re.sub(r"(?i)\s*years?\s*$", "", given) if isinstance(given, str) else given


def _list(given: Any) -> Any:
    return [given] if isinstance(given, str | int | float | Mapping) else given


Number = Annotated[float, BeforeValidator(_number)]
"""With a decimal point or comma, and any thousands mark that leaves no doubt."""
Share = Annotated[float, BeforeValidator(_share)]
"""0.03 or 3%."""
Label = Annotated[str, BeforeValidator(_label)]
Year = Annotated[int, Field(ge=EARLIEST_YEAR, le=LATEST_YEAR + 1000)]
Years = Annotated[int, BeforeValidator(_years)]
"""2 or 2 years."""
ONE_OR_MORE = BeforeValidator(_list)


def one_of(words: Collection[str]) -> AfterValidator:
    """For a label that must be one of these words, in any case."""

    def known(word: str) -> str:
        word = unicodedata.normalize("NFKC", word).lower().rstrip(".")
        if word not in words:
            raise ValueError(f"Give one of {', '.join(words)}")
        return word

    return AfterValidator(known)


def key_name(key: Any) -> str:
    return re.sub(r"[\s-]+", "_", str(key).strip().lower())


class OwnerSection(Settings):
    """Settings whose keys may have capitals, and spaces or hyphens for underscores."""

    @model_validator(mode="before")
    @classmethod
    def _spell_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        spelled = {}
        for key, value in given.items():
            name = key_name(key)
            if name in spelled:
                raise ValueError(f"The key {name} appears twice; keep one")
            spelled[name] = value
        return spelled
