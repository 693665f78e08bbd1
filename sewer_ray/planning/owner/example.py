"""A commented owner's file to start from, with figures that suit a given network."""

from importlib import resources
from string import Template

from sewer_ray.planning.owner.file import USUAL_FAILURES_PER_1000_KM
from sewer_ray.records.inventory import Inventory

_BUDGET_PER_M = 20
_MOST_PER_UPSTREAM_KM, _AT_THE_OUTFALL = 5000, 500_000


def example_owner(network: Inventory) -> bytes:
    template = resources.files("sewer_ray.planning.owner").joinpath("example-owner.yaml")
    year, metres = int(network.as_of), network.total_length_m
    text = Template(template.read_text("utf-8")).substitute(
        year=year,
        next_year=year + 1,
        later_year=year + 5,
        target_year=year + 20,
        budget=_two_figures(_BUDGET_PER_M * metres),
        later_budget=_two_figures(1.2 * _BUDGET_PER_M * metres),
        failures=_two_figures(USUAL_FAILURES_PER_1000_KM * metres / 1e6),
        per_upstream_km=_two_figures(min(_MOST_PER_UPSTREAM_KM, 1000 * _AT_THE_OUTFALL / metres)),
        widest=f"{network.diameter_mm.max():g}",
        first_id=network.ids[0].as_py(),
        last_id=network.ids[-1].as_py(),
    )
    return text.encode()


def _two_figures(number: float) -> str:
    return f"{float(f'{number:.2g}'):.10g}"
