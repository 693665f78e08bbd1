"""How long do `sewer-ray fit` and `sewer-ray predict` take, and how does that grow with the pipes?

Whole commands are timed, with their defaults: for a fit, three families, five folds, 20 bootstrap
models and the report. The records are the costliest kind: worst grades, pipes that all differ,
repeated inspections, failures, and ages to the day.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow.csv

from sewer_ray.calibration.synthetic import STEP_YEARS, town_survey
from sewer_ray.degradation.files import load_model

COVARIATES = ("--covariates", "material,diameter,depth,soil,kind")
GRADES = ("--grades", "1,2,3,4,5", "--failed", "6")


def timed(label: str, *arguments: object, code: str | None = None) -> float:
    """Print the seconds by the clock and of CPU outside Ray's workers, and return the first."""
    environment = os.environ | ({"PYTHONPATH": code} if code else {})
    command = [sys.executable, "-P", "-m", "sewer_ray", *map(str, arguments)]
    wall, cpu = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run(command, check=True, capture_output=True, env=environment)
    wall, cpu = time.perf_counter() - wall, sum(os.times()[2:4]) - cpu
    print(f"{label:52} {wall:6.1f} s ({cpu:.1f} s of CPU)", flush=True)
    return wall


def records_file(folder: Path, records: int, to_the_day: bool = True) -> Path:
    table = town_survey(load_model("gompertz"), records, 0)
    days = np.random.default_rng(0).integers(0, int(365 * STEP_YEARS), records) * to_the_day
    table = table.set_column(1, "age", [table["age"].to_numpy() + days / 365])
    pyarrow.csv.write_csv(table, file := folder / f"records-{records}.csv")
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
    release: str | None = None, parts: str = "growth,predict", half_years: bool = False
) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        fit = ("fit", records_file(folder, 25_000, not half_years), *GRADES)
        small = timed("25,000 records, five covariates", *fit, *COVARIATES, "--out", folder / "fit")
        if release:
            label = "The same without covariates, by the release"
            before = timed(label, *fit, "--out", folder / "release", code=release)
            print(f"  {small / before:.2f} times the release's time; the limit is 2")
        if "growth" in parts:
            fit = ("fit", records_file(folder, 250_000, not half_years), *GRADES, *COVARIATES)
            large = timed("250,000 records, five covariates", *fit, "--out", folder / "large")
            print(
                f"  Ten times the records take {large / small:.1f} times as long; the limit is 10"
            )
        if "predict" in parts:
            predict = ("predict", inventory_file(folder, 1_000_000), *GRADES, "--as-of", 2027)
            where = ("--model", folder / "fit", "--year", 2037, "--out", folder / "predict")
            timed("A million pipes predicted; the limit is 30 s", *predict, *where)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", help="A checkout of release 0.1, to time beside this one.")
    parser.add_argument("--parts", default="growth,predict")
    parser.add_argument("--half-years", action="store_true", help="Give ages to the half year.")
    main(**vars(parser.parse_args()))
