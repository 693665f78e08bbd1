from collections.abc import Iterator, Mapping
from enum import StrEnum
from typing import Annotated, Any

import typer

from sewer_ray.cli import options
from sewer_ray.cli.output import emit, working
from sewer_ray.errors import InputError
from sewer_ray.report.page import Table


class Family(StrEnum):
    rule = "rule"
    cbm = "cbm"
    schm = "schm"


def explain(
    model: Annotated[
        list[str],
        typer.Option(metavar="M", help=f"{options.MODEL_HELP} With several, the worst gap counts."),
    ],
    policy: Annotated[
        str | None, typer.Argument(metavar="[POLICY]", help="Find the rule closest to this policy.")
    ] = None,
    family: Annotated[
        Family, typer.Option(help="Any rule of up to five conditions, or a heuristic to calibrate.")
    ] = Family.rule,
    out: options.OptionalOut = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Find a short rule in plain words, and its gap. With --out, write DIR/policy.npz."""
    if policy is not None and family != Family.rule:
        raise InputError(
            f"--family {family} calibrates a heuristic. Leave it out to explain {policy}."
        )
    from sewer_ray.degradation.files import load_model
    from sewer_ray.policies.files import load_policy
    from sewer_ray.workflows.explain import run_explain
    from sewer_ray.workflows.solve import scenario_with

    scenario = scenario_with(overrides or ())
    models = {name: load_model(name) for name in options.split_models(model)}
    given = None if policy is None else load_policy(policy, scenario)
    with working():
        found = run_explain(scenario, models, given, family.value, out)
    emit(as_json, found, *_blocks(found))


def _blocks(found: Mapping[str, Any]) -> Iterator[str | Table]:
    from sewer_ray.report.figures import percent

    yield f"{found['rule']}\n"
    costs = {"optimum": "Optimum (€)", "policy_mean": "Policy (€)", "mean": "Rule (€)"}
    gaps = {"policy_gap": "Policy's gap", "gap": "Rule's gap"}
    rows = found["models"]
    shown = {key: heading for key, heading in (costs | gaps).items() if key in rows[0]}
    cells = [
        [row["model"], *(percent(row[key]) if key in gaps else f"{row[key]:,.0f}" for key in shown)]
        for row in rows
    ]
    yield Table("Lifecycle cost over all start ages", ["Model", *shown.values()], cells)
    if "agreement" in found:
        extra = max(row["mean"] - row["policy_mean"] for row in rows)
        yield (
            f"The rule agrees with the policy in {percent(found['agreement'], 1)} of decisions. "
            f"Simplifying {'costs' if extra >= 0 else 'saves'} €{abs(extra):,.0f} a pipe"
            + (" under the model where it does worst." if len(rows) > 1 else ".")
        )
    if "policy" in found:
        yield f"Policy: {found['policy']}"
