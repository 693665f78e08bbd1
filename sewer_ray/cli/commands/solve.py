import math

import sewer_ray
from sewer_ray.cli import options
from sewer_ray.cli.output import emit


def solve(
    model: options.ModelOption,
    objective: options.ObjectiveOption = "lifecycle",
    ages: options.Ages = "0,25,50",
    out: options.OptionalOut = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Compute the best possible policy and its cost. With --out, write DIR/policy.npz."""
    from sewer_ray.report.figures import age_heading
    from sewer_ray.report.page import Table

    settings = options.parse_settings(overrides)
    found = sewer_ray.solve(model, objective=objective, ages=ages, settings=settings, out=out)
    table = Table(
        f"The least possible {found.objective} cost on {found.model} pipes",
        ("Start", "Cost (€)"),
        [(age_heading(row.age), f"{row.mean:,.0f}") for row in found.results],
    )
    bound = (
        f"Each is within €{math.ceil(found.error_bound):,} of its true value. That covers the "
        f"counts left out, and the ages past {found.greatest_age:,g} years."
    )
    emit(as_json, found.to_dict(), table, bound, *([f"Policy: {found.policy_file}"] if out else []))
