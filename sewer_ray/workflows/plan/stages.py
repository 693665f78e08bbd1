"""Tuning and simulating each policy on the evaluator pool. A finished stage is never redone."""

import logging
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

from sewer_ray.evaluation.descent import Choice
from sewer_ray.evaluation.spreading import Map
from sewer_ray.planning.bound import Bound, lower_bound
from sewer_ray.planning.forecast import Batch, Forecast, simulate, split_runs
from sewer_ray.planning.simulation import NetworkProblem
from sewer_ray.planning.strategies import Strategy, baselines
from sewer_ray.planning.tuning import StrategyFamily, priced_family, rule_family, tune
from sewer_ray.policies.shared import SharedNetwork
from sewer_ray.progress import progress
from sewer_ray.storage import archives
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.formats import stamp, unstamp
from sewer_ray.workflows.plan.settings import PlanSettings

_BOUND = "stages/bound.json"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    strategy: Strategy
    choice: Choice
    """The tuned parameters; none for a fixed rule."""
    forecast: Forecast


@dataclass(frozen=True)
class PlanStages:
    folder: Folder
    problem: NetworkProblem
    settings: PlanSettings
    seed: int
    spread: Map
    network: SharedNetwork | None
    pipes_as_read: str = ""
    """A stage that another release made from other arrays is done again."""

    @property
    def runs(self) -> int:
        return self.settings.runs_for(len(self.problem.reaches))

    def compare(self) -> dict[str, Outcome]:
        outcomes: dict[str, Outcome] = {}
        for name in self.settings.compared:
            # The agent's best price is close to the lookahead's.
            start = outcomes["lookahead"].choice if "lookahead" in outcomes else None
            outcomes[name] = self._stage(name, name, self.problem, self.runs, start)
        return outcomes

    def best_case(self, start: Choice | None) -> Outcome:
        """The lookahead with every pipe always in view, for nothing."""
        problem = self.problem.fully_observed()
        return self._stage("best-case", "lookahead", problem, self.runs, start)

    def at_budget(self, factor: float, name: str, start: Choice, runs: int) -> Outcome:
        """The policy tuned anew for a multiple of the budget, on the comparison's first runs."""
        problem = replace(self.problem, budget=factor * self.problem.budget)
        return self._stage(f"budget-x{factor:g}", name if factor else "rm", problem, runs, start)

    def bound(self) -> Bound:
        if not self.settings.bound:
            return Bound(None)
        if not self.folder.exists(_BOUND):
            found = lower_bound(self.problem)
            self.folder.write_json(_BOUND, stamp("results", asdict(found)))
        return Bound(
            **unstamp("results", self.folder.read_json(_BOUND), self.folder.locate(_BOUND))
        )

    def _family(self, name: str, problem: NetworkProblem, start: Choice | None) -> StrategyFamily:
        if name == "tuned-rule":
            return rule_family(problem.scenario, start)
        if name in ("lookahead", "agent"):
            return priced_family(self.network if name == "agent" else None, start)
        fixed = baselines(problem.scenario)[name]
        return StrategyFamily(lambda: fixed, {}, (), 0)

    def _stage(
        self, stage: str, name: str, problem: NetworkProblem, runs: int, start: Choice | None
    ) -> Outcome:
        family, file = self._family(name, problem, start), f"stages/{stage}.npz"
        if self.folder.exists(file):
            header, arrays = archives.unpack("results", self.folder.locate(file))
            if header.get("pipes_as_read") == self.pipes_as_read:
                choice = header["choice"]
                return Outcome(family.build(**choice), choice, Forecast(**arrays))
        if family.axes:
            log.info("Tuning %s.", stage)
        choice = tune(family, problem, self.seed, self.settings.tuning_reaches, self.spread)
        strategy = family.build(**choice)
        batches = [
            Batch(strategy, self.seed, part, by_reach=stage == name)
            for part in split_runs(problem, runs)
        ]
        with progress(f"Simulating {stage}", runs) as advance:

            def parts() -> Iterator[Forecast]:
                simulated = self.spread(simulate, problem, batches)
                for batch, part in zip(batches, simulated, strict=True):
                    advance(batch.runs.stop, f"{batch.runs.stop} of {runs} runs")
                    yield part

            forecast = Forecast.join(parts())
        header = {"choice": choice, "pipes_as_read": self.pipes_as_read}
        self.folder.write(file, archives.pack("results", header, vars(forecast)))
        return Outcome(strategy, choice, forecast)


def train_network(
    problem: NetworkProblem, settings: PlanSettings, seed: int, folder: Folder
) -> SharedNetwork:
    from sewer_ray.training.reach_task import ReachTask
    from sewer_ray.training.trainer import train

    trained = train(
        ReachTask.of(problem),
        settings.training,
        folder / "agent",
        seed=seed,
        resources=settings.resources,
        label="Training the shared network",
    )
    return SharedNetwork(trained.actor, hidden=settings.inspection is not None)
