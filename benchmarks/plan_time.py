"""How long the tutorial's plan takes, and another budget after it.

`python -m benchmarks.plan_time [PIPES] [CHECKOUT]` plans a town of another size, and beside the
code of another checkout, which then also makes the town and fits its model.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).parents[1]
READING = ["--grades", "1,2,3,4,5", "--as-of", "2027"]
PLAN = ["plan", "town/pipes.geojson", "--inspections", "town/inspections.csv", *READING]
PLAN += ["--model", "fit", "--owner", "town/owner.yaml"]


def timed(code: Path, folder: str, *arguments: str) -> str:
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "sewer_ray", *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(code)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"sewer-ray {' '.join(arguments)} failed.")
    return f"{time.perf_counter() - began:.0f} s and {usage.ru_maxrss / 1e6:.1f} GB"  # One process.


def main() -> None:
    pipes, *other = sys.argv[1:] or ["600"]
    codes = [*map(Path, other), HERE]
    with tempfile.TemporaryDirectory() as folder:
        timed(
            codes[0],
            folder,
            "example",
            "--out",
            "town",
            "--pipes",
            pipes,
            "--geojson",
            *READING[2:],
        )
        timed(codes[0], folder, "fit", "town/inspections.csv", *READING, "--out", "fit")
        for at, code in enumerate(codes):
            first = timed(code, folder, *PLAN, "--out", f"plan-{at}")
            less = [
                "--budget",
                str(80 * int(pipes)),
                "--policy",
                f"plan-{at}",
                "--out",
                f"less-{at}",
            ]
            print(f"{code}: the plan {first}; another budget {timed(code, folder, *PLAN, *less)}")


if __name__ == "__main__":
    main()
