"""How figures are written in tables and sentences."""

from sewer_ray.evaluation.scores import Interval


def thousands(euros: float) -> str:
    return f"{euros / 1000:,.1f}"


def with_interval(row: Interval, signed: bool = False) -> str:
    """A simulated mean in k€, never without its 95% interval."""
    return f"{row.mean / 1000:{'+' if signed else ''},.1f} ± {thousands(row.half_width)}"


def percent(share: float, digits: int = 2) -> str:
    return f"{round(100 * share, digits) + 0.0:.{digits}f}%"


def age_heading(age: float | str) -> str:
    return "All ages" if age == "all" else f"Age {age:g}"
