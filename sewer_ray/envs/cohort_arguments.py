"""From the arguments of `SewerCohort-v0` to the network that they describe."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pyarrow as pa
from pydantic import BeforeValidator, Field

from sewer_ray.degradation.files import load_model
from sewer_ray.envs.batched import has_no_effect
from sewer_ray.errors import InputError
from sewer_ray.pipe.scenario import MAX_AGE_YEARS
from sewer_ray.planning.network.graph import nodes_from_pairs
from sewer_ray.planning.network.modelling import model_network
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.reaches import MAX_REACHES, whole_pipes
from sewer_ray.planning.network.scenarios import load_scenario
from sewer_ray.planning.network.settings import NetworkSettings
from sewer_ray.planning.owner.file import load_owner
from sewer_ray.records.opening import open_inventory
from sewer_ray.records.options import Reading
from sewer_ray.settings import validate

_BUDGET_PER_PIPE = 250.0
_SIZES = ("pipes", "age", "length_m", "diameter_mm", "edges")
_ONE_OR_MORE = BeforeValidator(lambda given: given if given is None else np.ravel(given).tolist())
_Age = Annotated[float, Field(ge=0, le=MAX_AGE_YEARS)]
_Size = Annotated[float, Field(gt=0)]


class _Arguments(NetworkSettings):
    pipes: int | None = Field(default=None, ge=1, le=MAX_REACHES)
    age: Annotated[list[_Age] | None, _ONE_OR_MORE] = None
    length_m: Annotated[list[_Size] | None, _ONE_OR_MORE] = None
    diameter_mm: Annotated[list[_Size] | None, _ONE_OR_MORE] = None
    budget: float | None = Field(default=None, ge=0, allow_inf_nan=True)
    years: int = Field(default=50, ge=1)

    def sizes(self, models: int) -> list[np.ndarray]:
        """Each pipe's age, length and diameter."""
        given = (self.age, self.length_m, self.diameter_mm)
        counts = {len(each) for each in given if each is not None} | {models}
        counts = counts - {1} | ({self.pipes} if self.pipes else set())
        if len(counts) > 1 or 0 in counts:
            raise InputError(
                f"The arguments describe {' and '.join(map(str, sorted(counts)))} pipes. Give each "
                "of age, length_m, diameter_mm and model one value, or one for each pipe."
            )
        count = counts.pop() if counts else 100
        usual = np.linspace(0, self.max_start_age, count), self.pipe.length_m, self.pipe.diameter_mm
        return [np.full(count, u if g is None else g) for g, u in zip(given, usual, strict=True)]

    def budget_for(self, pipes: int) -> float:
        return _BUDGET_PER_PIPE * pipes if self.budget is None else self.budget


def problem_of(arguments: Mapping[str, Any]) -> NetworkProblem:
    given = dict(arguments)
    if (name := given.pop("scenario", None)) is not None:
        if given:
            raise InputError(f"The scenario {name} is fixed. Leave out {', '.join(given)}.")
        return load_scenario(name).problem
    model, inventory = given.pop("model", "weibull"), given.pop("inventory", None)
    inspections, owner = given.pop("inspections", None), given.pop("owner", None)
    edges = given.pop("edges", None)
    reading: Any = {key: given.pop(key) for key in Reading.__annotations__ if key in given}
    if owner is not None:
        given.setdefault("inspection", {})  # An owner's file speaks of surveys, as a plan does.
    settings = validate(_Arguments, given, "The environment's arguments")
    several = isinstance(model, list | tuple)
    if inventory is None and owner is None:
        for key in reading if inspections is None else (*reading, "inspections"):
            has_no_effect(key, "there is no `inventory` to read.")
        return _of_listed_pipes(list(model) if several else [model], settings, edges)
    if several:
        raise InputError("With `inventory` or `owner`, give one model. Its file may have cohorts.")
    if inventory is None:
        inventory = pa.table(settings.sizes(1), ["age", "length_m", "diameter_mm"])
    elif clash := [key for key in _SIZES if arguments.get(key) is not None]:
        raise InputError(f"The inventory lists the pipes. Leave out {', '.join(clash)}.")

    pipes = open_inventory(inventory, inspections, reading)
    terms = None if owner is None else load_owner(owner)
    budget = settings.budget if terms and terms.budget else settings.budget_for(len(pipes))
    if edges is not None and len(pipes.set_aside):
        raise InputError(
            "Some of the pipes have ages or sizes that no sewer has, and leaving them out would "
            "shift the numbers in `edges`. Correct them."
        )
    nodes = _nodes(edges, len(pipes))
    problem = model_network(
        pipes, model, settings, settings.years, terms, budget, draws=False, nodes=nodes
    ).problem
    if aside := len(pipes.set_aside):
        warnings.warn(f"{aside} rows are left out. `read_inventory` says why.", stacklevel=2)
    if problem.target is not None:
        has_no_effect("target", "the reward is money alone. The rest of the owner's file counts.")
    return replace(problem, target=None)


def _nodes(edges: Any, pipes: int) -> np.ndarray | None:
    if edges is None:
        return None
    wanted = f"Give pairs of two different pipes, each a whole number from 0 to {pipes - 1}."
    try:
        pairs = np.array(list(edges), float)
    except (TypeError, ValueError):
        raise InputError(f"`edges` is {edges!r:.80}. {wanted}") from None
    if pairs.size and pairs.shape[1:] != (2,):
        raise InputError(f"`edges` has shape {pairs.shape}, and needs (k, 2). {wanted}")
    pairs = pairs.reshape(-1, 2)
    wrong = ~np.isin(pairs, range(pipes)).all(axis=1) | (pairs[:, 0] == pairs[:, 1])
    if wrong.any():
        one, other = pairs[wrong][0]
        raise InputError(f"`edges` has the pair ({one:g}, {other:g}). {wanted}")
    return nodes_from_pairs(pairs.astype(int), pipes)


def _of_listed_pipes(sources: list[Any], settings: _Arguments, edges: Any) -> NetworkProblem:
    age, length_m, diameter_mm = settings.sizes(len(sources))
    distinct = list(dict.fromkeys(sources))
    models = tuple(map(load_model, distinct))
    index = np.full(len(age), list(map(distinct.index, sources)))
    segment_m, covariates = settings.pipe.segment_m, {"diameter": diameter_mm}
    segments = np.array([each.segments_in(length_m, covariates, segment_m) for each in models])
    pipes = whole_pipes(
        models,
        age,
        length_m,
        diameter_mm,
        model_index=index,
        segments=segments[index, range(len(age))],
        nodes=_nodes(edges, len(age)),
    )
    reaches = pipes.split(settings.reach_m)
    return NetworkProblem(reaches, settings.scenario, settings.budget_for(len(age)), settings.years)
