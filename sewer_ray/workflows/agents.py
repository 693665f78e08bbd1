"""From an experiment's agents to training jobs, and from finished jobs to policies."""

from dataclasses import replace

from sewer_ray.errors import InputError
from sewer_ray.exact.problem import check_solvable
from sewer_ray.policies.agent import Agent
from sewer_ray.policies.files import POLICY_FILE, PolicySource, dump_policy, load_policy
from sewer_ray.storage.folder import Folder, is_uri
from sewer_ray.training.jobs import PPOJob
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.records import TrainingRecord
from sewer_ray.training.settings import is_no_prognosis
from sewer_ray.training.stock.job import StockJob
from sewer_ray.training.trainee import Trainee
from sewer_ray.training.worst_gap import WorstGap
from sewer_ray.workflows.experiment.files import Setup


class AgentPlan:
    """One agent of an experiment, checked. `start` stands in for its `start_from`."""

    def __init__(self, setup: Setup, name: str, start: PolicySource | None = None) -> None:
        agent, experiment = setup.experiment.agents[name], setup.experiment
        self.name, self.settings = name, agent
        seen = agent.prognosis or agent.model[0]
        self.task = PipeTask(
            experiment.scenario,
            tuple(setup.models[model] for model in agent.model),
            None if is_no_prognosis(seen) else setup.models[seen],
            agent.training,
        )
        self.start: Agent | None = None
        if agent.start_from is not None:
            self._go_on_from(start or _locate(agent.start_from, setup))
        if self.task.variants > 1:
            self._check_several_models()
        self._stock: StockJob | None = None
        if agent.algorithm != "ppo":
            self._stock = StockJob(self.task, agent.algorithm, setup.rllib_config(name), seed=0)
            self._stock.check()

    def trainee(self, label: str, seed: int, folder: Folder) -> Trainee:
        if self._stock:
            return Trainee(label, replace(self._stock, seed=seed), folder)
        task = self.task
        steer = WorstGap(task) if task.variants > 1 else None
        start = self.start.network if self.start else None
        return Trainee(label, PPOJob(task, task.training, seed, steer, start), folder)

    def conclude(self, trainee: Trainee) -> tuple[Agent, TrainingRecord]:
        """Write the policy file of a finished trainee, and return the agent with its record."""
        final = trainee.latest
        agent = self.task.agent(trainee.job.actor(final))
        trainee.folder.write(POLICY_FILE, dump_policy(agent))
        return agent, TrainingRecord(
            models=[model.name for model in self.task.models],
            steps=final.steps,
            train_seconds=final.seconds,
            steps_per_second=final.steps / final.seconds,
            curve=final.curve,
        )

    def _go_on_from(self, source: PolicySource) -> None:
        """The network and its prognosis are the starting agent's, unless they were given."""
        if self.settings.algorithm != "ppo":
            raise InputError(
                f"{self.name} cannot start from another agent: only our own ppo can. "
                "Leave out `start_from` or `algorithm`."
            )
        start = load_policy(source, self.task.scenario)
        if not isinstance(start, Agent):
            raise InputError(
                f"{self.name} cannot start from {self.settings.start_from}, which is not a "
                "trained network. Give a policy that `train`, `run` or `tune` made."
            )
        network, training = start.network, self.task.training
        hidden = tuple(len(bias) for _, bias in network.layers[:-1])
        shape = {"hidden": hidden, "activation": network.activation, "inputs": start.inputs}
        for key in sorted(shape.keys() & training.model_fields_set):
            if getattr(training, key) != shape[key]:
                theirs = list(hidden) if key == "hidden" else shape[key]
                raise InputError(
                    f"{self.name} starts from a network whose training.{key} is {theirs}, and "
                    f"its own settings or preset differ. Set training.{key} to that."
                )
        inherited = start.prognosis if start.curve.any() else None
        prognosis = self.task.prognosis if self.settings.prognosis else inherited
        training = training.model_copy(update=shape)
        self.start, self.task = start, replace(self.task, prognosis=prognosis, training=training)

    def _check_several_models(self) -> None:
        if self.task.scenario.inspection is not None:
            raise InputError(
                f"{self.name} has several models and `inspection` is set. A belief follows one "
                "model, which would tell the agent the true one. Train it on one model."
            )
        for model in self.task.models:  # Gaps need each model's optimum.
            check_solvable(self.task.scenario, model)


def _locate(source: str, setup: Setup) -> str:
    """Beside the experiment file first. The folder of a `run` with one agent means that agent."""
    if setup.beside and not is_uri(source) and (setup.beside / source).exists():
        source = str(setup.beside / source)
    if source.endswith(".npz"):
        return source
    agents = Folder(source) / "agents"
    found = [name for name in agents.names(recursive=True) if name.endswith(POLICY_FILE)]
    return agents.locate(found[0]) if len(found) == 1 else source
