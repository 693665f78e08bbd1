"""From an experiment's agents to training jobs, and from finished jobs to policies."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

from sewer_ray.errors import InputError
from sewer_ray.evaluation.own_environment import MakeEnv
from sewer_ray.exact.problem import check_solvable
from sewer_ray.policies.agent import Agent
from sewer_ray.policies.base import Policy
from sewer_ray.policies.env_agent import EnvAgent
from sewer_ray.policies.files import POLICY_FILE, PolicySource, dump_policy, load_policy
from sewer_ray.policies.perceptron import Perceptron
from sewer_ray.policies.shared import WholeCohortAgent
from sewer_ray.storage.folder import Folder
from sewer_ray.training.cohort_task import CohortTask
from sewer_ray.training.env_task import EnvTask
from sewer_ray.training.jobs import PPOJob, Steer
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.records import TaskKind, TrainingRecord
from sewer_ray.training.settings import ONE_PIPE_ONLY, Training, is_no_prognosis
from sewer_ray.training.stock.job import StockJob
from sewer_ray.training.trainee import Trainee
from sewer_ray.training.worst_gap import WorstGap
from sewer_ray.workflows.experiment.cohort import CohortAgentSettings
from sewer_ray.workflows.experiment.files import Setup
from sewer_ray.workflows.experiment.paths import locate


class AgentPlan(ABC):
    """One agent of an experiment, checked. `start` stands in for its `start_from`."""

    kind: TaskKind
    task: Any
    trained_on: list[str]

    def __init__(self, setup: Setup, name: str, start: PolicySource | None = None) -> None:
        self.setup, self.name, self.settings = setup, name, setup.experiment.agents[name]
        self.training, self.start = self.settings.training, None
        self._actor: Perceptron | None = None
        self._steer: Steer | None = None
        if self.settings.start_from is not None:
            if self.settings.algorithm != "ppo":
                raise InputError(
                    f"{name} cannot start from another agent: only our own ppo can. "
                    "Leave out `start_from` or `algorithm`."
                )
            self.start = load_policy(start or _locate(self.settings.start_from, setup))
        self._prepare()
        self._stock: StockJob | None = None
        if (algorithm := self.settings.algorithm) != "ppo":
            self._stock = StockJob(self.task, algorithm, setup.rllib_config(name), seed=0)
            self._stock.check(setup.usual_training)

    @abstractmethod
    def _prepare(self) -> None:
        """Check what is particular to this kind of task, and take over `start`."""

    def trainee(self, label: str, seed: int, folder: Folder) -> Trainee:
        if self._stock:
            return Trainee(label, replace(self._stock, seed=seed), folder)
        task, runners = self.task, self.settings.runners
        job = PPOJob(task, task.training, seed, self._steer, self._actor, runners)
        return Trainee(label, job, folder)

    def conclude(self, trainee: Trainee) -> tuple[Policy, TrainingRecord]:
        """Write the policy file of a finished trainee, and return the agent with its record."""
        final = trainee.latest
        agent = self.task.agent(trainee.job.actor(final))
        trainee.folder.write(POLICY_FILE, dump_policy(agent))
        return agent, TrainingRecord(
            models=self.trained_on,
            task=self.kind,
            algorithm=self.settings.algorithm,
            rllib=final.rllib,
            steps=final.steps,
            train_seconds=final.seconds,
            steps_per_second=final.steps / final.seconds,
            curve=final.curve,
        )

    def _go_on_from(self, actor: Perceptron, **more: Any) -> None:
        """The agent takes the shape of the one that it starts from, and may not contradict it."""
        hidden = tuple(len(bias) for _, bias in actor.layers[:-1])
        shape = {"hidden": hidden, "activation": actor.activation, **more}
        for key in sorted(shape.keys() & self.training.model_fields_set):
            own = getattr(self.training, key)
            if own != shape[key] and own != self.setup.usual_training.get(key):
                theirs = list(hidden) if key == "hidden" else shape[key]
                raise InputError(
                    f"{self.name} starts from an agent whose training.{key} is {theirs}, and "
                    f"its own settings or preset differ. Set training.{key} to that."
                )
        self._actor, self.training = actor, self.training.model_copy(update=shape)

    def _cannot_start(self, needed: str) -> InputError:
        return InputError(
            f"{self.name} cannot start from {self.settings.start_from}, which is not a trained "
            f"agent for {needed}. Give a policy that `train` or `run` made for that."
        )

    def _refuse_one_pipe_settings(self) -> None:
        for key in ONE_PIPE_ONLY:
            if getattr(self.training, key) != getattr(Training(), key):
                raise InputError(f"training.{key} shapes the task of one pipe. Leave it out.")


class PipePlan(AgentPlan):
    kind = "pipe"

    def _prepare(self) -> None:
        agent, setup, scenario = self.settings, self.setup, self.setup.experiment.scenario
        seen = agent.prognosis or agent.model[0]
        prognosis = None if is_no_prognosis(seen) else setup.models[seen]
        if (start := self.start) is not None:
            if not isinstance(start, Agent):
                raise self._cannot_start("one pipe")
            load_policy(start, scenario)
            self._go_on_from(start.network, inputs=start.inputs)
            if not agent.prognosis:
                prognosis = start.prognosis if start.curve.any() else None
        models = tuple(setup.models[model] for model in agent.model)
        self.task = PipeTask(scenario, models, prognosis, self.training)
        self.trained_on = [model.name for model in models]
        if len(models) == 1:
            return
        if scenario.inspection is not None:
            raise InputError(
                f"{self.name} has several models and `inspection` is set. A belief follows one "
                "model, which would tell the agent the true one. Train it on one model."
            )
        for model in models:  # Gaps need each model's optimum.
            check_solvable(scenario, model)

    def trainee(self, label: str, seed: int, folder: Folder) -> Trainee:
        self._steer = WorstGap(self.task) if self.task.variants > 1 else None
        return super().trainee(label, seed, folder)


class CohortPlan(AgentPlan):
    kind = "cohort"

    def _prepare(self) -> None:
        self._refuse_one_pipe_settings()
        self.trained_on = [self.setup.cohort_name]
        if (start := self.start) is not None:
            like = self._task(price=1.0)
            wanted = (like.options, like.guided)
            if not isinstance(start, WholeCohortAgent) or (start.options, start.guided) != wanted:
                raise self._cannot_start("a cohort with the same kinds of work and `lookahead`")
            self._go_on_from(start.network)

    @cached_property
    def task(self) -> CohortTask:
        """Finding the price takes a few seconds, which a finished run is spared."""
        return self._task(price=None)

    def _task(self, price: float | None) -> CohortTask:
        agent = self.settings
        assert isinstance(agent, CohortAgentSettings)
        return CohortTask.of(
            self.setup.cohort, self.training, price or agent.price, agent.lookahead
        )


class EnvPlan(AgentPlan):
    kind = "env"

    def __init__(self, make: MakeEnv, setup: Setup, name: str, start: PolicySource | None) -> None:
        self._make = make
        super().__init__(setup, name, start)

    def _prepare(self) -> None:
        self._refuse_one_pipe_settings()
        if self.settings.algorithm != "ppo":
            raise InputError(
                "--env is for our own ppo. RLlib's algorithms take your environment as it is: "
                "train with RLlib, and score the checkpoint as rllib:CHECKPOINT."
            )
        start = self.start
        if isinstance(start, EnvAgent):
            self._go_on_from(start.actor)
        self.task = task = EnvTask.of(self._make, self.training)
        self.trained_on = [task.name]
        if start is not None:
            sizes = (task.inputs[0], len(task.actions))
            if (
                not isinstance(start, EnvAgent)
                or (start.actor.inputs, start.actor.outputs) != sizes
            ):
                raise self._cannot_start("an environment with the same spaces")
            self.task = replace(task, scaling=start.scaling)


def plan_agent(
    setup: Setup, name: str, start: PolicySource | None = None, env: MakeEnv | None = None
) -> AgentPlan:
    if env is not None:
        return EnvPlan(env, setup, name, start)
    return (CohortPlan if setup.is_on_a_cohort else PipePlan)(setup, name, start)


def _locate(source: str, setup: Setup) -> str:
    """The folder of a `run` with one agent means that agent."""
    source = locate(source, setup.beside)
    if source.endswith(".npz"):
        return source
    agents = Folder(source) / "agents"
    found = [name for name in agents.names(recursive=True) if name.endswith(POLICY_FILE)]
    return agents.locate(found[0]) if len(found) == 1 else source
