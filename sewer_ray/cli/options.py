"""Options that several commands share."""

import contextlib
import re
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from sewer_ray.errors import InputError

MODEL_HELP = "typical, exponential, gompertz, weibull, a model file, or model.yaml:COHORT."
POLICY_HELP = (
    "rm, cbm, schm, a policy file or its folder; or code to run, as path/to/file.py:NAME, "
    "package.module:NAME or rllib:CHECKPOINT."
)
OUT_HELP = "Folder or URI for the results. Giving it again resumes the run."

ModelOption = Annotated[str, typer.Option("--model", metavar="M", help=MODEL_HELP)]
Out = Annotated[str, typer.Option("--out", metavar="DIR", help=OUT_HELP)]
OptionalOut = Annotated[str | None, typer.Option("--out", metavar="DIR", help=OUT_HELP)]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seed of all random numbers.")]
OptionalSeed = Annotated[
    int | None,
    typer.Option(
        min=0, max=2**32 - 1, help="Seed of all random numbers. Default: the file's, or 0."
    ),
]
ExperimentFile = Annotated[
    str, typer.Argument(metavar="EXPERIMENT", help="A YAML file, or a bundled one such as demo.")
]
Runners = Annotated[int | None, typer.Option(help="Rollout workers. Default: sized to fit.")]
Learners = Annotated[int | None, typer.Option(help="Remote learners. Default: 0, in the driver.")]
Gpus = Annotated[int | None, typer.Option(help="GPUs for each learner, 0 or 1. Default: 0.")]
Evaluators = Annotated[int | None, typer.Option(help="Evaluator actors. Default: one per CPU.")]
Address = Annotated[
    str | None,
    typer.Option(help="A Ray cluster. Default: RAY_ADDRESS, or else a private local Ray."),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a setting: pipe.length_m=60."),
]
TrustCode = Annotated[
    bool, typer.Option("--trust-code", help="Run the code that the experiment file names.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Ages = Annotated[str, typer.Option(metavar="YEARS,…", help="Start ages, separated by commas.")]
ObjectiveOption = Annotated[
    Literal["episode", "lifecycle"],
    typer.Option(help="episode: one episode, undiscounted. lifecycle: discounted, without end."),
]


def parse_settings(overrides: list[str] | None) -> dict[str, Any]:
    """`--set`, as the mapping that the public functions take."""
    from sewer_ray.settings import apply_overrides

    return apply_overrides({}, overrides or ())


def parse_budget(text: str | None) -> float | None:
    if text is None:
        return None
    with contextlib.suppress(ValueError):
        if not re.fullmatch(r"\d{1,3}\.\d{3}", text.strip()):  # Thousands, to half of Europe.
            return float(text)
    raise InputError(f"--budget {text}: write euros with no thousands mark or sign, as in 120000.")


def split_models(given: list[str]) -> list[str]:
    """`--model a --model b` and `--model a,b` mean the same, unless `a,b` is a file."""
    whole = [[each] if Path(each).exists() or ":" in each else each.split(",") for each in given]
    return list(dict.fromkeys(name.strip() for names in whole for name in names))
