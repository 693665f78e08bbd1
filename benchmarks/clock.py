"""Whether a policy can gain on `district-v2` by watching the clock.

The tuned lookahead gives up one kind of work from some year on, or starts late. A trick games the
horizon if it gains over the scenario's years and loses that again in a run twice as long.
"""

from dataclasses import dataclass, replace

import numpy as np

from sewer_ray.planning.goals.table import family_of
from sewer_ray.planning.network.scenarios import SCENARIOS
from sewer_ray.planning.search.outcomes import estimate
from sewer_ray.planning.search.tuning import tune
from sewer_ray.planning.simulation.forecast import StrategyRuns, simulate
from sewer_ray.planning.simulation.options import OPTION_OF, OPTIONS
from sewer_ray.planning.strategies.base import Strategy

RUNS = 24


@dataclass(frozen=True)
class Without:
    strategy: Strategy
    options: tuple[str, ...]
    years: range

    def prepare(self, assets):
        bid, dropped = self.strategy.prepare(assets), list(map(OPTIONS.index, self.options))

        def tricky(view, step, last_work):
            bids = bid(view, step, last_work)
            if int(step * assets.scenario.step_years) not in self.years:
                return bids
            return replace(bids, actions=bids.actions * ~np.isin(OPTION_OF[bids.actions], dropped))

        return tricky


def main() -> None:
    problem = SCENARIOS["district-v2"].problem
    family, end = family_of("lookahead", problem), problem.years
    honest = family.build(**tune(family, problem, 0, 800))
    weights = problem.scenario.discount ** (np.arange(2 * end) * problem.steps_per_year)

    def costs(strategy):
        found = simulate(replace(problem, years=2 * end), StrategyRuns(strategy, 0, range(RUNS)))
        paid = (found.spending[..., :-1].sum(axis=-1) + found.expected[..., 1]) * weights
        return paid[:, :end].sum(axis=1), paid.sum(axis=1)

    tricks = {f"start in year {year}": Without(honest, OPTIONS, range(year)) for year in (2, 10)}
    for options in (("replace",), ("survey",), ("repair",), OPTIONS):
        for year in (20, 100, 150, 185):
            name = f"no {options[0] if options != OPTIONS else 'work'} from year {year}"
            tricks[name] = Without(honest, options, range(year, end))
    base = costs(honest)
    print(f"{'Against the lookahead':26}{end:>10} years{2 * end:>11} years")
    for name, trick in tricks.items():
        shares = [
            estimate(100 * (a - b) / b.mean()) for a, b in zip(costs(trick), base, strict=True)
        ]
        print(
            f"{name:26}", *(f"{x.mean:+7.2f} ± {x.half_width:4.2f}% " for x in shares), flush=True
        )


if __name__ == "__main__":
    main()
