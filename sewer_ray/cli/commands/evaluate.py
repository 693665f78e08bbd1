from typing import Annotated

import typer

from sewer_ray.cli import options
from sewer_ray.cli.output import working


def evaluate(
    policies: Annotated[
        list[str],
        typer.Argument(metavar="POLICY…", help="rm, cbm, schm, a policy file or its folder."),
    ],
    model: options.ModelOption,
    ages: options.Ages = "0,25,50",
    episodes: Annotated[int, typer.Option(help="For each start age.")] = 100,
    objective: options.ObjectiveOption = options.ObjectiveName.episode,
    exact: Annotated[
        bool, typer.Option("--exact", help="Expected costs and gaps, with no sampling error.")
    ] = False,
    out: options.OptionalOut = None,
    seed: options.Seed = 0,
    evaluators: options.Evaluators = None,
    overrides: options.Overrides = None,
    address: options.Address = None,
    as_json: options.Json = False,
) -> None:
    """Score policies on the evaluator pool, or exactly. With --out, keep episodes and a report."""
    from sewer_ray.cli.scores import emit_scores
    from sewer_ray.workflows.experiment.files import from_flags

    evaluation = {
        "model": model,
        "ages": options.parse_ages(ages),
        "episodes": episodes,
        "objective": objective.value,
        "exact": exact,
    }
    flags = {"seed": seed, "evaluation": evaluation, "resources": {"evaluators": evaluators}}
    setup = from_flags(
        flags, options.parse_settings(overrides), sections=("evaluation", "resources")
    )
    from sewer_ray.workflows import evaluate as comparison

    with working():
        results = comparison.evaluate(setup, policies, exact, out, address)
    emit_scores(as_json, results)
