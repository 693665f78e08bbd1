"""How long does `sewer-ray fit` take, and how does that grow with the records?

The whole command is timed, with its defaults: three families, held-out pipes, 20 bootstrap models
and the report. The records are the costliest kind: worst grades, pipes of many lengths, repeated
inspections, failures, and ages to the day.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from sewer_ray.calibration.synthetic import STEP_YEARS, survey
from sewer_ray.degradation.files import load_model


def timed_fit(records: int, folder: Path) -> tuple[float, float]:
    """Seconds by the clock, and of CPU outside Ray's workers."""
    drawn = survey(load_model("gompertz"), records, 0, worst=True)
    days = np.random.default_rng(0).integers(0, int(365 * STEP_YEARS), records)
    file = folder / f"{records}.csv"
    file.write_text(drawn._replace(age=drawn.age + days / 365).to_csv())
    command = [sys.executable, "-m", "sewer_ray", "fit", file, "--out", folder / str(records)]
    wall, cpu = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run(
        [*command, "--grades", "1,2,3,4,5", "--failed", "6"], check=True, stdout=subprocess.DEVNULL
    )
    return time.perf_counter() - wall, sum(os.times()[2:4]) - cpu


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        small, large = (timed_fit(records, Path(folder)) for records in (25_000, 250_000))
    print(f" 25,000 records: {small[0]:5.1f} s ({small[1]:.1f} s of CPU); the target is under 60 s")
    print(f"250,000 records: {large[0]:5.1f} s ({large[1]:.1f} s of CPU)")
    print(f"Ten times the records take {large[0] / small[0]:.1f} times as long; the limit is 10")


if __name__ == "__main__":
    main()
