import math

from sewer_ray.cli import options
from sewer_ray.cli.output import emit, working


def solve(
    model: options.ModelOption,
    objective: options.ObjectiveOption = options.ObjectiveName.lifecycle,
    ages: options.Ages = "0,25,50",
    out: options.OptionalOut = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Compute the best possible policy and its cost. With --out, write DIR/policy.npz."""
    from sewer_ray.degradation.files import load_model
    from sewer_ray.report.figures import age_heading
    from sewer_ray.report.page import Table
    from sewer_ray.workflows.solve import run_solve, scenario_with

    scenario, starts = scenario_with(overrides or ()), options.parse_ages(ages)
    with working():
        found = run_solve(scenario, load_model(model), objective.value, starts, out)
    table = Table(
        f"The least possible {found['objective']} cost on {found['model']} pipes",
        ("Start", "Cost (€)"),
        [(age_heading(row["age"]), f"{row['mean']:,.0f}") for row in found["results"]],
    )
    bound = (
        f"Each is within €{math.ceil(found['error_bound']):,} of its true value. That covers the "
        f"counts left out, and the ages past {found['greatest_age']:,g} years."
    )
    emit(as_json, found, table, bound, *([f"Policy: {found['policy']}"] if out else []))
