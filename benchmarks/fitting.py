"""How long do `sewer-ray fit` and `sewer-ray predict` take, and how does that grow with the pipes?

Whole commands are timed in seconds of CPU, with their defaults: for a fit, three families, five
folds, 20 bootstrap models and the report. The records are worst grades of pipes that all differ,
with repeated inspections and failures. Run it twice if the kernels have not been compiled yet.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow.csv

from sewer_ray.calibration.synthetic import town_survey
from sewer_ray.degradation.files import load_model

COVARIATES = ("--covariates", "material,diameter,depth,soil,kind")
GRADES = ("--grades", "1,2,3,4,5", "--failed", "6")
# A long fit would move to Ray, whose workers' time is not counted here.
ON_ONE_CORE = "import os; os.cpu_count = lambda: 1; from sewer_ray.cli.app import main; main()"


def timed(label: str, *arguments: object, code: str | None = None) -> float:
    environment = os.environ | ({"PYTHONPATH": code} if code else {})
    command = [sys.executable, "-P", "-c", ON_ONE_CORE, *map(str, arguments)]
    before = sum(os.times()[2:4])
    subprocess.run(command, check=True, capture_output=True, env=environment)
    seconds = sum(os.times()[2:4]) - before
    print(f"{label:48} {seconds:6.1f} s", flush=True)
    return seconds


def records_file(folder: Path, records: int) -> Path:
    table = town_survey(load_model("gompertz"), records, 0)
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


def main(release: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        fit = ("fit", records_file(folder, 25_000), *GRADES)
        small = timed("25,000 records, five covariates", *fit, *COVARIATES, "--out", folder / "fit")
        if release:
            label = "The same without covariates, by the release"
            before = timed(label, *fit, "--out", folder / "release", code=release)
            print(f"  {small / before:.2f} times the release's time; the limit is 2")

        predict = ("predict", inventory_file(folder, 1_000_000), *GRADES, "--as-of", 2027)
        where = ("--model", folder / "fit", "--year", 2037, "--out", folder / "predict")
        timed("A million pipes predicted; the limit is 30 s", *predict, *where)

        fit = ("fit", records_file(folder, 250_000), *GRADES, *COVARIATES)
        large = timed("250,000 records, five covariates", *fit, "--out", folder / "large")
        print(f"  Ten times the records take {large / small:.1f} times as long; the limit is 10")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", help="A checkout of release 0.1, to time beside this one.")
    main(**vars(parser.parse_args()))
