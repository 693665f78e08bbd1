"""Time and memory of the exact methods. `--long` adds 100 m pipes, which take some minutes."""

import resource
import sys
import time
from collections.abc import Callable
from typing import Any

from sewer_ray.degradation.files import BUNDLED, load_model
from sewer_ray.exact.optimum import solve
from sewer_ray.exact.scoring import score
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.files import dump_policy


def _timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    return work(*arguments), time.perf_counter() - wall, time.process_time() - cpu


def main() -> None:
    tiny, weibull = Scenario(pipe={"length_m": 2}, discount=0.5), load_model("weibull")
    score(solve(tiny, weibull).policy, tiny, weibull)  # Compile first.
    cases = [(40, "lifecycle"), (40, "episode")] + [(100, "lifecycle")] * ("--long" in sys.argv)
    print(
        f"{'model':<12}{'m':>4} {'objective':<10}{'states':>13}{'wall s':>8}{'CPU s':>7}"
        f"{'bound':>9}{'file kB':>9}{'score s':>9}{'peak MB so far':>16}"
    )
    for length, objective in cases:
        for name in BUNDLED:
            scenario, model = Scenario(pipe={"length_m": length}), load_model(name)
            solution, wall, cpu = _timed(solve, scenario, model, objective)
            bound = solution.costs.error_bound / max(solution.costs.by_age.values())
            stored = f"{'':>18}"
            if (length, objective) == (40, "lifecycle"):
                scoring = _timed(score, solution.policy, scenario, model, objective, ())[2]
                stored = f"{len(dump_policy(solution.policy)) / 1000:>9.0f}{scoring:>9.1f}"
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
            print(
                f"{name:<12}{length:>4} {objective:<10}{solution.states:>13,}{wall:>8.1f}"
                f"{cpu:>7.1f}{bound:>9.3%}{stored}{peak:>16.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
