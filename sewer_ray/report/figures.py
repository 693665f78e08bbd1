"""How figures are written in tables and sentences."""

from collections.abc import Mapping
from typing import Any


def thousands(euros: float) -> str:
    return f"{euros / 1000:,.1f}"


def with_interval(row: Mapping[str, Any], signed: bool = False) -> str:
    """A simulated mean in k€, never without its 95% interval."""
    mean = f"{row['mean'] / 1000:{'+' if signed else ''},.1f}"
    return f"{mean} ± {thousands(row['ci_high'] - row['mean'])}"


def percent(share: float, digits: int = 2) -> str:
    return f"{round(100 * share, digits) + 0.0:.{digits}f}%"


def age_heading(age: float | str) -> str:
    return "All ages" if age == "all" else f"Age {age:g}"


def difference(
    differences: list[dict[str, Any]], policy: str, baseline: str, age: float | str
) -> dict[str, Any] | None:
    """`policy` less `baseline`, whichever way round the pair was stored."""
    for row in differences:
        if row["age"] == age and {row["policy"], row["baseline"]} == {policy, baseline}:
            if row["policy"] == policy:
                return row
            return {"mean": -row["mean"], "ci_low": -row["ci_high"], "ci_high": -row["ci_low"]}
    return None
