"""What all public functions promise their callers."""

import functools
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ParamSpec, TypeVar

from sewer_ray import ran_on
from sewer_ray.cluster.caller import left_as_found
from sewer_ray.errors import InputError

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

Location = str | os.PathLike[str]
"""A path or a URI."""
Overrides = Mapping[str, Any] | None
"""`settings=`, which is `--set`. Pass it through `settings.given_settings`."""


Ages = float | str | Iterable[float]
"""Start ages in years: one, several, or text such as `0,25,50`."""


def given_ages(ages: Ages) -> list[float]:
    try:
        listed: Any = ages.split(",") if isinstance(ages, str) else ages
        return list(dict.fromkeys(map(float, listed if isinstance(listed, Iterable) else [listed])))
    except (TypeError, ValueError):
        raise InputError(f"--ages {ages}: give years separated by commas, as in 0,25,50.") from None


def public(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Leave standard output and the caller's process as they were, and name keywords in errors."""

    @functools.wraps(function)
    def called(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        try:
            with left_as_found(), ran_on.counting():
                return function(*arguments, **keywords)
        except InputError as error:
            error.use_keywords()
            raise

    return called
