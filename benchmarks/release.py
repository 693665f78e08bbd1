"""Beside release 0.1, which is taken from git: one agent, eight in one command, and the demo."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RELEASE = "bc2ffcc"
CHECKOUT = Path(__file__).parents[1]
EIGHT = "agents:\n" + "".join(f"  a{n}: {{model: gompertz, seed: {n}}}\n" for n in range(8))
EIGHT += "evaluation: {model: gompertz}\n"


def main() -> None:
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True)
        if archive.returncode:
            sys.exit(f"This benchmark needs a git checkout that holds the commit {RELEASE}.")
        subprocess.run(["tar", "-x", "-C", old], input=archive.stdout, check=True)
        for code in (old, CHECKOUT):
            eight_agents(code, "--set", "training.steps=1", "--set", "pipe.length_m=2")  # Compiles.
        compare_one(old)
        before, now = (_command(code, "run", "demo")[0] for code in (old, CHECKOUT))
        print(f"The demo: release {before:.0f} s, now {now:.0f} s, {now / before:.2f} of the time")
        before, now = eight_agents(old), eight_agents(CHECKOUT)
        print(f"Eight agents: release {before:.0f} s, now {now:.0f} s, {before / now:.1f}×")


def compare_one(old: str) -> None:
    before, now = one_agent(old), one_agent(CHECKOUT)
    print(f"One agent, steps/s: release {before:,.0f}, now {now:,.0f}, {now / before:.1f}×")
    one_core = one_agent(CHECKOUT, "--runners", "0")
    print(f"  with --runners 0: {one_core:,.0f}, so the second core gives {now / one_core:.1f}×")


def one_agent(code: str | Path, *flags: str) -> float:
    return _command(code, "train", "--model", "gompertz", *flags)[1]["steps_per_second"]


def eight_agents(code: str | Path, *flags: str) -> float:
    """Seconds from starting Python to the report, with simulated and exact scores."""
    return _command(code, "run", "eight.yaml", *flags)[0]


def _command(code: str | Path, *arguments: str) -> tuple[float, dict]:
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "eight.yaml").write_text(EIGHT)
        started = time.perf_counter()
        printed = subprocess.check_output(
            [sys.executable, "-m", "sewer_ray", *arguments, "--json"],
            cwd=scratch,
            env=os.environ | {"PYTHONPATH": str(code)},
        )
        return time.perf_counter() - started, json.loads(printed)


if __name__ == "__main__":
    main()
