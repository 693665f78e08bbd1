"""Time and memory to read an inventory, at Breda's size and at a million pipes (Linux)."""

import subprocess
import sys
import tempfile
from pathlib import Path

import pyarrow.csv
import pyarrow.parquet

from sewer_ray.records.synthetic import BREDA_PIPES, as_table, synthetic_network

# A process for each file, so that the peak of memory is that file's alone.
_READ = """
import sys, time
from sewer_ray.records.inventory import read_inventory
start = time.process_time()
pipes = len(read_inventory(sys.argv[1]))
peak_kb = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
print(pipes, time.process_time() - start, peak_kb)
"""


def measure(path: Path) -> tuple[float, float, float]:
    """The pipes read, the seconds of CPU time, and the peak of memory in MB."""
    figures = subprocess.check_output([sys.executable, "-c", _READ, path]).split()
    pipes, seconds, peak_kb = map(float, figures)
    return pipes, seconds, peak_kb / 1000


def main() -> None:
    print(f"{'file':<14}{'pipes':>11}{'CPU s':>8}{'µs/pipe':>9}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        for size in (BREDA_PIPES, 1_000_000):
            table = as_table(synthetic_network(pipes=size))
            writers = {"csv": pyarrow.csv.write_csv, "parquet": pyarrow.parquet.write_table}
            for suffix, write in writers.items():
                path = Path(folder, f"pipes.{suffix}")
                write(table, path)
                pipes, seconds, peak_mb = measure(path)
                print(
                    f"{path.name:<14}{pipes:>11,.0f}{seconds:>8.2f}"
                    f"{1e6 * seconds / pipes:>9.1f}{peak_mb:>9.0f}"
                )


if __name__ == "__main__":
    main()
