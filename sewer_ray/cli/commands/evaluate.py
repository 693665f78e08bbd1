from typing import Annotated

import typer

import sewer_ray
from sewer_ray.cli import options
from sewer_ray.cli.output import emit


def evaluate(
    policies: Annotated[
        list[str],
        typer.Argument(metavar="POLICY…", help=options.POLICY_HELP),
    ],
    model: Annotated[str | None, typer.Option(metavar="M", help=options.MODEL_HELP)] = None,
    env: Annotated[
        str | None,
        typer.Option(
            metavar="FILE.py:NAME",
            help="In place of --model, a function that makes a Gymnasium environment.",
        ),
    ] = None,
    ages: options.Ages = "0,25,50",
    episodes: Annotated[int, typer.Option(help="For each start age.")] = 100,
    objective: options.ObjectiveOption = "episode",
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
    """Score policies by simulation, or exactly. With --out, keep the episodes and a report.

    Scoring replaces a failed pipe whatever the policy answers, which the environments do not.
    """
    from sewer_ray.cli.scores import emit_scores
    from sewer_ray.evaluation.scores import EnvScores
    from sewer_ray.report import environment

    scores = sewer_ray.evaluate(
        policies,
        model,
        env=env,
        ages=ages,
        episodes=episodes,
        objective=objective,
        exact=exact,
        seed=seed,
        evaluators=evaluators,
        settings=options.parse_settings(overrides),
        out=out,
        address=address,
    )
    if isinstance(scores, EnvScores):
        report = [f"Report: {scores.report}"] if scores.report else []
        tables = environment.tables(scores)
        emit(as_json, scores.to_dict(), *tables, environment.answer(scores), *report)
    else:
        emit_scores(as_json, scores)
