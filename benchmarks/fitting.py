"""How long do `sewer-ray fit` and `sewer-ray predict` take, and how does that grow with the pipes?

Whole commands are timed in seconds of CPU, with their defaults: for a fit, three families, five
folds, 20 bootstrap models and the report. The records are worst grades of pipes that all differ,
with repeated inspections: one town has five covariates and failures, one has batches, and in one
the surveys err as well. Run it twice if the kernels have not been compiled yet.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow.csv

from sewer_ray.calibration.synthetic import laid_town, town_survey
from sewer_ray.degradation.files import load_model
from sewer_ray.degradation.model import SurveyError

COVARIATES = ("--covariates", "material,diameter,depth,soil,kind")
GRADES = ("--grades", "1,2,3,4,5", "--failed", "6")
# A long fit would move to Ray, whose workers' time is not counted here.
ON_ONE_CORE = (
    "import os; os.cpu_count = lambda: 1; os.sched_getaffinity = lambda _: {0}; "
    "from sewer_ray.cli.app import main; main()"
)
TOWNS = ("covariates", "batches", "errors")


def timed(label: str, *arguments: object, code: str | None = None) -> float:
    environment = os.environ | ({"PYTHONPATH": code} if code else {})
    command = [sys.executable, "-P", "-c", ON_ONE_CORE, *map(str, arguments)]
    before = sum(os.times()[2:4])
    subprocess.run(command, check=True, capture_output=True, env=environment)
    seconds = sum(os.times()[2:4]) - before
    print(f"{label:48} {seconds:6.1f} s", flush=True)
    return seconds


def records_file(folder: Path, town: str, records: int) -> Path:
    if town == "covariates":
        table = town_survey(load_model("gompertz"), records, 0)
    else:
        error = SurveyError(missed=0.25, misgraded=0.2) if town == "errors" else None
        table = laid_town(load_model("typical"), records, 0, batch_sd=0.7, twice=1 / 3, error=error)
    pyarrow.csv.write_csv(table[:records], file := folder / f"{town}-{records}.csv")
    return file


def inventory_file(folder: Path, pipes: int) -> Path:
    """Half the pipes have an inspection, up to 15 years old."""
    random, table = np.random.default_rng(0), town_survey(load_model("gompertz"), 50_000, 0)
    table = table.take(random.integers(0, len(table), pipes))
    unseen, inspected = random.random(pipes) < 0.5, 2027 - random.integers(0, 15, pipes)
    columns = {
        "id": np.arange(pipes),
        "installed": inspected - table["age"].to_numpy().astype(int),
        "inspected": pyarrow.array(inspected, mask=unseen),
        "grade": pyarrow.array(table["grade"].to_numpy().clip(max=5), mask=unseen),
    }
    columns |= {name: table[name] for name in table.column_names[3:]}
    pyarrow.csv.write_csv(pyarrow.table(columns), file := folder / "pipes.csv")
    return file


def main(
    release: str | None = None, towns: Sequence[str] = TOWNS, small_only: bool = False
) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for town in towns:
            flags = (*GRADES, *COVARIATES * (town == "covariates"))
            fit = ("fit", records_file(folder, town, 25_000), *flags)
            small = timed(f"25,000 records, {town}", *fit, "--out", folder / town)
            if release:
                before = timed(
                    "  By the release", *fit, "--out", folder / f"{town}-0", code=release
                )
                print(f"  {small / before:.2f} times the release's time; the limit is 2")
            if not small_only:
                fit = ("fit", records_file(folder, town, 250_000), *flags)
                large = timed("  250,000 records", *fit, "--out", folder / f"{town}-large")
                print(f"  Ten times the records take {large / small:.1f} times; the limit is 10")
        if "covariates" in towns and not small_only:
            predict = ("predict", inventory_file(folder, 1_000_000), *GRADES, "--as-of", 2027)
            where = ("--model", folder / "covariates", "--year", 2037, "--out", folder / "predict")
            timed("A million pipes predicted; the limit is 30 s", *predict, *where)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", help="A checkout of a release, to time beside this one.")
    parser.add_argument("--towns", nargs="+", choices=TOWNS, default=TOWNS)
    parser.add_argument("--small-only", action="store_true", help="Only 25,000 records.")
    main(**vars(parser.parse_args()))
