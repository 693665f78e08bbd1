"""Options that several commands share."""

from enum import StrEnum
from typing import Annotated

import typer

from sewer_ray.errors import InputError


class ObjectiveName(StrEnum):
    episode = "episode"
    lifecycle = "lifecycle"


MODEL_HELP = "exponential, gompertz, weibull, a model file, or model.yaml:COHORT."
OUT_HELP = "Folder or URI for the results. Giving it again resumes the run."

ModelOption = Annotated[str, typer.Option("--model", metavar="M", help=MODEL_HELP)]
Out = Annotated[str, typer.Option("--out", metavar="DIR", help=OUT_HELP)]
OptionalOut = Annotated[str | None, typer.Option("--out", metavar="DIR", help=OUT_HELP)]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seed of all random numbers.")]
Address = Annotated[
    str | None,
    typer.Option(help="A Ray cluster. Default: RAY_ADDRESS, or else a private local Ray."),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a setting: pipe.length_m=60."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Ages = Annotated[str, typer.Option(metavar="YEARS,…", help="Start ages, separated by commas.")]
ObjectiveOption = Annotated[
    ObjectiveName,
    typer.Option(help="episode: one episode, undiscounted. lifecycle: discounted, without end."),
]


def parse_ages(text: str) -> list[float]:
    try:
        return list(dict.fromkeys(float(age) for age in text.split(",")))
    except ValueError:
        raise InputError(f"--ages {text}: give years separated by commas, as in 0,25,50.") from None
