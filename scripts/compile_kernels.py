"""Fill Numba's cache with tiny runs, so that test processes do not all compile the same kernels.

The two halves share few kernels, and run side by side. Only the tests judge the code, so a half
that fails says nothing.
"""

import contextlib
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import sewer_ray

INPUTS = Path(__file__).parents[1] / "tests" / "samples" / "release-0.2" / "inputs"


def one_pipe() -> None:
    short = {"pipe.length_m": 3, "step_years": 2, "discount": 0.9}
    sewer_ray.explain("cbm", model="weibull", settings=short)
    sewer_ray.train("weibull", steps=1, runners=0, settings=short)
    sewer_ray.fit(INPUTS / "records.csv", grades=[1, 2, 3, 4, 5], family="weibull", bootstrap=0)


def network() -> None:
    quick = {"runs": 2, "tuning_reaches": 4, "budget_factors": [], "training.steps": 1}
    sewer_ray.plan(INPUTS / "pipes.csv", budget=20_000, years=2, settings=quick)


def quietly(half: Callable[[], None]) -> None:
    with Path(os.devnull).open("w") as nowhere, contextlib.redirect_stderr(nowhere):
        half()


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as processes:
        for half in (one_pipe, network):
            processes.submit(quietly, half)
