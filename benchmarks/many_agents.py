"""The serial share of an experiment of 64 agents, and what it implies for larger clusters.

The serial part is the CPU time of the driver, which no worker can take over, and the rest is that
of all Ray's processes. The estimate for n cores is serial + rest / n, with n no greater than the
agents can use: Amdahl's law. It leaves out the network, and that every worker has to start.
"""

import contextlib
import tempfile
import threading
import time
from pathlib import Path

import psutil

import sewer_ray

AGENTS = 64
CORES = (16, 64, 128)
SECOND_CORE = 1.4
"""What two threads gain for one agent."""
EXPERIMENT = f"""
seeds: {AGENTS // 4}
agents:
  gompertz: {{model: gompertz}}
  weibull: {{model: weibull}}
  gompertz-blind: {{model: gompertz, prognosis: none}}
  weibull-blind: {{model: weibull, prognosis: none}}
"""


def main(out: str | None = None, **settings: object) -> None:
    seconds_of: dict[int, float] = {}
    watching, finished = [0.0], threading.Event()

    def watch() -> None:
        while not finished.wait(0.5):
            for process in psutil.Process().children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    seconds_of[process.pid] = sum(process.cpu_times()[:2])
            watching[0] = time.thread_time()

    threading.Thread(target=watch, daemon=True).start()
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "many.yaml").write_text(EXPERIMENT)
        scores = sewer_ray.run(
            f"{scratch}/many.yaml", settings=settings, out=out or f"{scratch}/run"
        )
    finished.set()
    serial, rest = time.process_time() - watching[0], sum(seconds_of.values())
    print(
        f"{len(scores.policies)} agents: driver {serial:.1f} s, Ray's processes {rest:.0f} s of CPU"
    )
    print(f"serial share {serial / (serial + rest):.1%}")
    for cores in CORES:
        seconds = serial + rest / min(cores, AGENTS * SECOND_CORE)
        print(f"{cores:4} cores: {seconds:.0f} s, {(serial + rest) / seconds:.0f}× one core")


if __name__ == "__main__":
    main()
