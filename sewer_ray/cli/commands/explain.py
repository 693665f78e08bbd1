from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

import typer

import sewer_ray
from sewer_ray.cli import options
from sewer_ray.cli.output import emit
from sewer_ray.report.page import Table

if TYPE_CHECKING:
    from sewer_ray.workflows.explain import Explanation


def explain(
    model: Annotated[
        list[str],
        typer.Option(metavar="M", help=f"{options.MODEL_HELP} With several, the worst gap counts."),
    ],
    policy: Annotated[
        str | None,
        typer.Argument(
            metavar="[POLICY]", help=f"Find the rule closest to this one: {options.POLICY_HELP}"
        ),
    ] = None,
    family: Annotated[
        Literal["rule", "cbm", "schm"],
        typer.Option(help="Any rule of up to five conditions, or a heuristic to calibrate."),
    ] = "rule",
    out: options.OptionalOut = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Find a short rule in plain words, and its gap. With --out, write DIR/policy.npz."""
    found = sewer_ray.explain(
        policy,
        model=options.split_models(model),
        family=family,
        settings=options.parse_settings(overrides),
        out=out,
    )
    emit(as_json, found.to_dict(), *_blocks(found))


def _blocks(found: "Explanation") -> Iterator[str | Table]:
    from sewer_ray.report.figures import percent

    yield f"{found.rule}\n"
    costs = {"optimum": "Optimum (€)", "policy_mean": "Policy (€)", "mean": "Rule (€)"}
    gaps = {"policy_gap": "Policy's gap", "gap": "Rule's gap"}
    rows = found.table.to_pylist()
    shown = {key: heading for key, heading in (costs | gaps).items() if key in rows[0]}
    cells = [
        [row["model"], *(percent(row[key]) if key in gaps else f"{row[key]:,.0f}" for key in shown)]
        for row in rows
    ]
    yield Table("Lifecycle cost over all start ages", ["Model", *shown.values()], cells)
    if found.agreement is not None:
        extra = max(row["mean"] - row["policy_mean"] for row in rows)
        yield (
            f"The rule agrees with the policy in {percent(found.agreement, 1)} of decisions. "
            f"Simplifying {'costs' if extra >= 0 else 'saves'} €{abs(extra):,.0f} a pipe"
            + (" under the model where it does worst." if len(rows) > 1 else ".")
        )
    if found.policy_file:
        yield f"Policy: {found.policy_file}"
