"""Opening an experiment file, with `--set` on top and its models resolved."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from sewer_ray.degradation.files import ModelSource, load_model
from sewer_ray.degradation.model import Model
from sewer_ray.errors import InputError
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.policies.base import Policy
from sewer_ray.policies.code import RLLIB, load_code, load_named, names_code
from sewer_ray.settings import defaults_of, given_settings, overlay, read_yaml, validate
from sewer_ray.storage.folder import is_uri
from sewer_ray.storage.formats import unstamp
from sewer_ray.training import cohort_task
from sewer_ray.training.stock.settings import Packed, code_in
from sewer_ray.workflows.experiment.cohort import CohortExperiment, is_on_a_cohort
from sewer_ray.workflows.experiment.paths import locate_model
from sewer_ray.workflows.experiment.settings import Experiment
from sewer_ray.workflows.public import Location, Overrides

_PACKAGE = Path(__file__).parents[2]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Setup:
    """A checked experiment with every model that it names."""

    experiment: Experiment
    models: Mapping[str, Model]
    cases: Mapping[str, "Setup"]
    written: Mapping[str, Any]
    """The settings as given, before defaults."""
    beside: Path | None = None
    """The experiment file's folder."""
    opened: Mapping[str, Any] = field(default_factory=dict)
    """What a caller gave as objects and not by name."""
    usual_training: Mapping[str, Any] = field(default_factory=dict)
    """The defaults for its kind of problem, where they are not those of one pipe."""

    @property
    def is_on_a_cohort(self) -> bool:
        return isinstance(self.experiment, CohortExperiment)

    @cached_property
    def cohort(self) -> NetworkProblem:
        assert isinstance(self.experiment, CohortExperiment)
        return self.experiment.problem(self.beside, self.opened)

    @property
    def cohort_name(self) -> str:
        assert isinstance(self.experiment, CohortExperiment)
        return self.experiment.named or Path(str(self.experiment.inventory)).name

    @property
    def inputs(self) -> list[str]:
        """The files that it reads, so that one which has changed can be named."""
        own = [locate_model(name, self.beside) for name in self.models]
        if isinstance(self.experiment, CohortExperiment):
            own += self.experiment.files(self.beside).values()
        return own + [file for case in self.cases.values() for file in case.inputs]

    @cached_property
    def code(self) -> dict[str, Policy]:
        """The baselines that are code. Asking for them runs it."""
        return {
            name: load_code(_locate_code(name, self.beside))
            for name in self.experiment.baselines
            if names_code(name)
        }

    def rllib_config(self, agent: str) -> dict[str, Any]:
        """An agent's `config`, with the code that it names packed for workers."""

        def opened(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: opened(each) for key, each in value.items()}
            if isinstance(value, list):
                return [opened(each) for each in value]
            is_code = isinstance(value, str) and names_code(value) and not value.startswith(RLLIB)
            return Packed.of(load_named(_locate_code(value, self.beside))) if is_code else value

        return opened(self.experiment.agents[agent].config)

    @property
    def defaults(self) -> dict[str, Any]:
        """What a run folder is taken to have had for a setting that is newer than it."""
        return defaults_of(self.experiment)

    def fingerprint(self, *keys: str) -> dict[str, Any]:
        """What decides a command's results: the scenario, the seed, the models and `keys`."""
        wanted = {*Scenario.model_fields, "seed", *keys}
        models = {
            name: model.model_dump(mode="json", include={"initial", "hazards"})
            for setup in (self, *self.cases.values())
            for name, model in setup.models.items()
        }
        decisive = self.experiment.model_dump(mode="json", include=wanted) | {"models": models}
        if self.is_on_a_cohort:
            decisive["cohorts"] = [each._cohort_digest for each in self.cases.values() or [self]]
        return decisive

    @property
    def _cohort_digest(self) -> str:
        """A scenario goes by its name, and an inventory by what was read."""
        assert isinstance(self.experiment, CohortExperiment)
        return self.experiment.named or self.experiment.digest(
            self.cohort, self.beside, self.opened
        )


def bundled_experiments() -> dict[str, Path]:
    """A wheel carries them inside the package, and a checkout beside it."""
    inside = _PACKAGE / "experiments"
    folder = inside if inside.is_dir() else _PACKAGE.parent / "experiments"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def open_experiment(
    given: Location, flags: Mapping[str, Any], settings: Overrides, *, trust_code: bool = False
) -> Setup:
    """`given` is a file, a URI, or a bundled experiment as `demo` or `experiments/demo.yaml`."""
    location = source = os.fspath(given)
    if not is_uri(source) and not Path(source).expanduser().is_file():
        bundled = bundled_experiments()
        name = source.removeprefix("experiments/").removesuffix(".yaml")
        if name not in bundled:
            raise InputError(
                f"{source} is not a file. Give an experiment file, or one of {', '.join(bundled)}."
            )
        location = str(bundled[name])
        if name != source:
            log.info("There is no file %s, so the bundled %s is used.", source, name)
    values = unstamp("experiment", read_yaml(location), source, optional=True)
    if not trust_code and (code := next(_code_in(values), None)):
        raise InputError(
            f"{source} names code to run ({code[:200]}). If you trust it, add --trust-code."
        )
    beside = None if is_uri(location) else Path(location).expanduser().parent
    values = overlay(overlay(values, _given(flags)), given_settings(settings))
    return set_up(values, source, beside, {})


def from_flags(
    flags: Mapping[str, Any],
    settings: Overrides,
    sections: Iterable[str],
    opened: Mapping[str, Any] | None = None,
    usual_training: Mapping[str, Any] | None = None,
) -> Setup:
    """For a command with no file. `settings` may touch the scenario and the named `sections`.

    `opened` holds what `flags` name, such as the models from `name_models`.
    """
    given = given_settings(settings)
    unused = Experiment.model_fields.keys() - {*Scenario.model_fields, "seed", *sections}
    if ignored := unused & given.keys():
        raise InputError(f"--set {min(ignored)}: this command does not use it. Leave it out.")
    return set_up(overlay(_given(flags), given), "The settings", None, opened or {}, usual_training)


def name_models(sources: ModelSource | Sequence[ModelSource]) -> dict[str, Model]:
    """Open one model or several. Each goes by what the user typed, or else by its own name."""
    named: dict[str, Model] = {}
    several: Any = sources if isinstance(sources, list | tuple) else [sources]
    for source in several:
        model = load_model(source)
        name = os.fspath(source) if isinstance(source, str | os.PathLike) else model.name
        while named.setdefault(name, model) != model:
            name += "+"
    return named


def set_up(
    written: Mapping[str, Any],
    source: str,
    beside: Path | None,
    opened: Mapping[str, Any],
    usual_training: Mapping[str, Any] | None = None,
) -> Setup:
    kind: type[Experiment] = Experiment
    values = written
    if is_on_a_cohort(written):
        kind, usual_training = CohortExperiment, cohort_task.TRAINING
    if usual_training:
        values = overlay({"training": usual_training}, written)
    # Alone first, so that a mistake in `training` is named once and not for every agent.
    validate(Experiment, {key: values[key] for key in values.keys() & {"training"}}, source)
    experiment = validate(kind, values, source)
    cases = {}
    for name, changes in experiment.cases.items():
        if "cases" in changes:
            raise InputError(f"{source}: the case {name} has cases of its own. List them all once.")
        case = overlay({**written, "cases": {}}, changes)
        cases[name] = set_up(case, f"{source}, case {name}", beside, opened)
        if cases[name].is_on_a_cohort != (kind is CohortExperiment):
            raise InputError(f"{source}: the case {name} has no `scenario`, and others have one.")
    models = {
        name: opened.get(name) or load_model(locate_model(name, beside))
        for name in experiment.model_names
    }
    if models and not cases:
        for notice in experiment.notices(models.values()):
            log.warning("%s", notice)
        experiment = experiment.for_models(models.values())
    return Setup(experiment, models, cases, written, beside, opened, usual_training or {})


def _locate_code(name: str, beside: Path | None) -> str:
    prefix = RLLIB if name.startswith(RLLIB) else ""
    path = name.removeprefix(prefix)
    is_beside = beside and (beside / (path if prefix else path.rpartition(":")[0])).exists()
    return f"{prefix}{beside}/{path}" if is_beside and not Path(path).is_absolute() else name


def _code_in(values: Any) -> Iterator[str]:
    """All that a file's settings would run, in any case of it. They are not yet validated."""
    if isinstance(values, Mapping):
        baselines, cases = values.get("baselines"), values.get("cases")
        listed = baselines if isinstance(baselines, list | set) else ()
        yield from filter(names_code, map(_as_text, listed))
        agents = values.get("agents")
        for name, agent in agents.items() if isinstance(agents, Mapping) else ():
            if isinstance(agent, Mapping):
                yield from code_in(agent.get("config"), f"agents.{name}.config")
        for case in cases.values() if isinstance(cases, Mapping) else ():
            yield from _code_in(case)


def _as_text(value: Any) -> str:
    """YAML can spell text as !!binary, which validation would decode."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _given(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the flags that the user left out."""
    kept = {
        k: _given(v) if isinstance(v, Mapping) else v for k, v in flags.items() if v is not None
    }
    return {key: value for key, value in kept.items() if value != {}}
