"""From an inventory, a model and an owner's file to a problem that can be simulated."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.calibration.assignment import Assignment, assign_models
from sewer_ray.degradation.files import ModelSource
from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.degradation.model import FAILED, FAILED_GRADE
from sewer_ray.pipe.scenario import Scenario, given_unfailed
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.network.reaches import Reaches, whole_pipes
from sewer_ray.planning.network.settings import NetworkSettings
from sewer_ray.planning.owner.file import Owner
from sewer_ray.planning.owner.finished import Finished
from sewer_ray.planning.owner.terms import OwnersTerms
from sewer_ray.planning.simulation.options import POOR
from sewer_ray.records.files.formats import Source
from sewer_ray.records.inventory import Inventory
from sewer_ray.records.side_tables import read_side_table
from sewer_ray.settings import validate

MAX_DRAWS = 50

_YOUNG_YEARS, _MANY_POOR = 10, 0.2
_FIT_YOUR_OWN = "run `sewer-ray fit` on your own inspections"


@dataclass(frozen=True)
class ModelledNetwork:
    inventory: Inventory
    assignment: Assignment
    problem: NetworkProblem
    owner: Owner | None
    """Less anything that the scenario overrides."""
    failure_factor: float | None
    cautions: list[str]
    failure_parts: dict[str, np.ndarray] = field(default_factory=dict)
    """By pipe, what its failure cost is made of. Empty unless the owner gives one."""
    side_files: dict[str, str] = field(default_factory=dict)
    """The digest of each file that the owner's names, and under `--done` that of finished work."""

    @property
    def finished(self) -> Finished | None:
        return self.reaches.finished

    @property
    def reaches(self) -> Reaches:
        return self.problem.reaches

    @property
    def first_year(self) -> int:
        return int(self.inventory.as_of)


def model_network(
    inventory: Inventory,
    model: ModelSource,
    scenario: NetworkSettings,
    years: int,
    owner: Owner | None = None,
    budget: float | None = None,
    *,
    split: bool = True,
    draws: bool = True,
    nodes: np.ndarray | None = None,
    done: Source | None = None,
) -> ModelledNetwork:
    """Give each pipe its model, its history and the owner's terms, and cut it into reaches.

    `budget` and whatever `scenario` sets win over the owner's file. With no budget in either, there
    is no limit. With `draws`, runs take turns among the bootstrap models of a fit. `nodes` say
    how the pipes join, in place of what the inventory says. `done` is a table of finished work.
    """
    table = None if done is None else read_side_table(done, ("id",))
    terms, lined, new_material = None, None, None
    if owner is not None:
        owner = owner.overridden_by(scenario)
        terms, new_material = OwnersTerms(owner, inventory, table), owner.new_material
        lined = None if inventory.lined_age is None else ~np.isnan(inventory.lined_age)
    segment_m = scenario.pipe.segment_m
    assigned = assign_models(inventory, model, segment_m, years, draws, new_material, lined)
    pipes, cautions = _pipes(inventory, assigned, nodes), list(assigned.cautions)
    if terms is not None:
        pipes = terms.on_pipes(pipes, years, scenario.costs.failure)
    reaches = pipes.split(scenario.reach_m) if split else pipes
    side_files = {} if table is None else {"--done": table.digest}
    if table is not None:
        pieces = np.bincount((reaches if split else pipes.split(scenario.reach_m)).pipe)
        finished, remarks = Finished.of(table, inventory, reaches, pieces)
        reaches, cautions = finished.renew(reaches).as_renewed(), cautions + remarks
        assigned = _with_renewals(assigned, reaches)
    problem = NetworkProblem(
        _as_last_seen(reaches, inventory, scenario),
        _scenario(scenario, owner, assigned),
        math.inf if budget is None else budget,
        years,
        draws=tuple(assigned.draws[:MAX_DRAWS]),
        ties_by_risk=True,
    )
    factor, parts = None, {}
    if terms is not None:
        problem = terms.on_problem(problem, own_budget=budget is None)
        factor, parts = terms.failure_factor, terms.failure_parts
        cautions += terms.cautions
        side_files |= {name: each.digest for name, each in terms.tables.items()}
    cautions += problem.scenario.notices(each for each in assigned.models if each.scaling is None)
    cautions += _model_cautions(assigned, borrowed=factor is None)
    cautions = list(dict.fromkeys(cautions))
    return ModelledNetwork(inventory, assigned, problem, owner, factor, cautions, parts, side_files)


def _pipes(inventory: Inventory, assigned: Assignment, nodes: np.ndarray | None) -> Reaches:
    topology, (model_index, segments) = inventory.topology, assigned.renewed
    pipes = whole_pipes(
        assigned.models,
        inventory.age,
        inventory.length_m,
        inventory.diameter_mm,
        model_index=assigned.model_index,
        inspected_age=inventory.inspected_age,
        grade=inventory.inspected_grade,
        segments=assigned.segments,
        nodes=topology.nodes if nodes is None and topology is not None else nodes,
        rank=_rank(inventory),
    )
    if (model_index == pipes.model_index).all() and (segments == pipes.pipe_segments).all():
        return pipes
    return replace(pipes, renewed_model=model_index, renewed_pipe_segments=segments)


def _with_renewals(assigned: Assignment, reaches: Reaches) -> Assignment:
    """For the pipes whose every reach has been replaced or lined."""
    is_new, renewed = np.bincount(reaches.pipe, ~reaches.is_renewed) == 0, assigned.renewed
    return replace(
        assigned,
        model_index=np.where(is_new, renewed.model_index, assigned.model_index),
        segments=np.where(is_new, renewed.segments, assigned.segments),
        possible_segments=[
            (weight, np.where(is_new, renewed.segments, segments))
            for weight, segments in assigned.possible_segments
        ],
    )


def _rank(inventory: Inventory) -> np.ndarray:
    """Each pipe's place by id, with 9 before 10. Pipes of one id go by their other facts."""
    ids = inventory.ids
    keys = [pc.utf8_length(ids), ids, inventory.age, inventory.length_m, inventory.diameter_mm]
    table = pa.table(keys, ["digits", "id", "age", "length", "diameter"])
    order = pc.sort_indices(table, [(name, "ascending") for name in table.column_names])
    return np.argsort(order.to_numpy())


def _as_last_seen(reaches: Reaches, inventory: Inventory, scenario: Scenario) -> Reaches:
    """Each reach with the defects that the camera saw in it, unless it has been lined since."""
    grade, counts = reaches.grade, None
    if (defects := inventory.defects) is not None:
        pieces = reaches.siblings[reaches.number == 1]
        counts = defects.counts(scenario.pipe.segment_m, reaches=pieces, segments=reaches.segments)
        worst = ((counts > 0) * np.arange(1, FAILED_GRADE + 1)).max(axis=1)
        grade = np.where(defects.located[reaches.pipe], worst, grade).astype(np.int8)
    if reaches.lined_age is not None:
        # Within one year, an inspection is taken to be the one that led to the lining.
        outdated = reaches.inspected_age <= reaches.lined_age
        grade = np.where(outdated, 0, grade).astype(np.int8)
        counts = None if counts is None else counts * ~outdated[:, None]
    reaches = replace(reaches, grade=grade, counts=counts)
    return reaches if reaches.finished is None else reaches.finished.mend(reaches, inventory.as_of)


def _scenario(given: NetworkSettings, owner: Owner | None, assigned: Assignment) -> Scenario:
    """What is set comes first, then the owner's file, and then what the fit found."""
    scenario, inspection = given.scenario, given.inspection
    errors = (owner and owner.survey_error) or assigned.survey_error
    if inspection is not None and errors is not None:
        unset = {"missed", "misgraded"} - inspection.model_fields_set
        inspection = inspection.model_copy(update={key: getattr(errors, key) for key in unset})
        scenario = scenario.model_copy(update={"inspection": inspection})
    if owner is None:
        return scenario
    values = dict(scenario)
    if "new_pipe" not in given.model_fields_set:
        # Breda's S⁰ would have half of all new reaches born poor, and renewal lose to patching.
        values["new_pipe"] = "pristine"
    if owner.discount_rate is not None:
        values["discount_rate"] = owner.discount_rate
        del values["discount"]
    return validate(Scenario, values, owner.source)


def _model_cautions(assigned: Assignment, borrowed: bool) -> Iterator[str]:
    for index, (name, model) in enumerate(zip(assigned.names, assigned.models, strict=True)):
        if borrowed and model.failure_from:
            yield (
                f"Failure rates are borrowed from the model {model.failure_from}: the records held "
                "no failures. Give your own count as failures_per_year in an owner's file."
            )
        young = given_unfailed(state_probabilities(model, 0.5, 2 * _YOUNG_YEARS + 1)[-1])
        if not len(own := assigned.segments[assigned.model_index == index]):
            continue
        segments = np.median(own)
        if (poor := 1 - (1 - young[POOR:FAILED].sum()) ** segments) > _MANY_POOR:
            is_fitted = model.last_observed_age is not None
            fix = "check the records that it was fitted to" if is_fitted else _FIT_YOUR_OWN
            yield (
                f"Under the model {name}, {poor:.0%} of typical pipes are in poor condition at "
                f"{_YOUNG_YEARS} years old. If your young pipes are better than that, the plan "
                f"overstates the work needed: {fix}."
            )
