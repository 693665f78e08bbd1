"""The demo from process start to report, with nothing compiled yet, and the time for `--help`."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time

import psutil

COMMAND = [sys.executable, "-m", "sewer_ray"]


def main() -> None:
    print(f"--help: {min(_run('--help')[0] for _ in range(5)):.2f} s")
    with tempfile.TemporaryDirectory() as cache:
        out = sys.argv[1] if sys.argv[1:] else f"{cache}/demo"
        seconds, peak = _run("run", "demo", "--out", out, NUMBA_CACHE_DIR=cache)
    print(f"demo: {seconds:.0f} s, and {peak / 1e9:.1f} GB at most over all its processes")


def _run(*arguments: str, **environment: str) -> tuple[float, int]:
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [*COMMAND, *arguments], env=os.environ | environment, stdout=subprocess.DEVNULL
    )
    while True:
        try:
            if process.wait(timeout=1) != 0:
                sys.exit(f"sewer-ray {' '.join(arguments)} failed")
            return time.perf_counter() - started, peak
        except psutil.TimeoutExpired:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_full_info().pss for each in family))


if __name__ == "__main__":
    main()
