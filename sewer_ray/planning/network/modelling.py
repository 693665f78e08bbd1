"""From an inventory, a model and an owner's file to a problem that can be simulated."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sewer_ray.calibration.assignment import Assignment, assign_models
from sewer_ray.degradation.files import ModelSource
from sewer_ray.degradation.kolmogorov import state_probabilities
from sewer_ray.degradation.model import FAILED, FAILED_GRADE
from sewer_ray.errors import InputError
from sewer_ray.pipe.scenario import Scenario, given_unfailed
from sewer_ray.planning.network.problem import ConditionTarget, NetworkProblem
from sewer_ray.planning.network.reaches import Reaches, whole_pipes
from sewer_ray.planning.network.settings import NetworkSettings
from sewer_ray.planning.owner.collapses import with_failures
from sewer_ray.planning.owner.commitments import with_commitments, with_committed_costs
from sewer_ray.planning.owner.consequence import failure_parts
from sewer_ray.planning.owner.file import Owner
from sewer_ray.planning.owner.finished import Finished
from sewer_ray.planning.owner.roadworks import RoadWorks
from sewer_ray.planning.owner.rules import RuleBook
from sewer_ray.planning.simulation.options import POOR
from sewer_ray.records.files.formats import Source
from sewer_ray.records.inventory import Inventory
from sewer_ray.records.side_tables import SideTable, read_side_table
from sewer_ray.settings import validate
from sewer_ray.wording import counted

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
    owner = owner and owner.overridden_by(scenario)
    lined_age = None if owner is None else inventory.lined_age
    lined, new_material = (
        None if lined_age is None else ~np.isnan(lined_age),
        owner and owner.new_material,
    )
    segment_m = scenario.pipe.segment_m
    assigned = assign_models(inventory, model, segment_m, years, draws, new_material, lined)
    pipes = replace(_pipes(inventory, assigned, nodes), lined_age=lined_age)
    cautions, factor, parts = list(assigned.cautions), None, dict[str, np.ndarray]()
    tables = {} if done is None else {"--done": read_side_table(done, ("id",))}
    if owner is not None:
        tables |= {name: _named_table(owner, name) for name in owner.files}
        pipes = _under_rules(pipes, inventory, owner, tables, cautions)
        pipes = with_commitments(
            pipes, inventory, _still_to_do(owner, inventory, tables.get("--done")), years
        )
        if owner.failure_cost is not None:
            parts, remarks = failure_parts(inventory, owner, scenario.costs.failure, tables)
            pipes = replace(pipes, failure_cost=np.sum(list(parts.values()), axis=0))
            cautions += remarks
    reaches = pipes.split(scenario.reach_m) if split else pipes
    if done is not None:
        pieces = np.bincount((reaches if split else pipes.split(scenario.reach_m)).pipe)
        finished, remarks = Finished.of(tables["--done"], inventory, reaches, pieces)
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
    if owner is not None:
        first_year = int(inventory.as_of)
        problem = _on_owners_terms(problem, owner, first_year, own_budget=budget is None)
        if owner.failures_per_year is not None:
            problem, factor = with_failures(problem, owner)
        problem = _within_budget(with_committed_costs(problem), owner, first_year)
        cautions += _owner_cautions(owner, inventory, own_budget=budget is None)
        cautions += _rule_cautions(problem, owner)
    cautions += problem.scenario.notices(each for each in assigned.models if each.scaling is None)
    cautions += _model_cautions(assigned, borrowed=factor is None)
    cautions += [f"{each.source}: {note}" for each in tables.values() for note in each.sheet.notes]
    digests = {name: table.digest for name, table in tables.items()}
    cautions = list(dict.fromkeys(cautions))
    return ModelledNetwork(inventory, assigned, problem, owner, factor, cautions, parts, digests)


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


def _still_to_do(owner: Owner, inventory: Inventory, done: SideTable | None) -> Owner:
    """Without the commitments of past years to pipes that are listed as finished."""
    if done is None or not owner.committed:
        return owner
    ids = set(done.texts("id"))
    left = [job for job in owner.committed if job.year >= int(inventory.as_of) or job.id not in ids]
    return owner.model_copy(update={"committed": tuple(left)})


def _named_table(owner: Owner, name: str) -> SideTable:
    try:
        return read_side_table(owner.located(name))
    except InputError as error:
        raise InputError(f"{owner.source} names {name}. {error}") from None


def _under_rules(
    pipes: Reaches,
    inventory: Inventory,
    owner: Owner,
    tables: Mapping[str, SideTable],
    cautions: list[str],
) -> Reaches:
    """With the owner's rules and road works. What they should know is added to `cautions`."""
    if owner.rules:
        rules, remarks = RuleBook.of(owner.rules, inventory, owner.source, owner.new_material)
        pipes = replace(pipes, rules=rules)
        cautions += remarks
    if owner.roadworks or owner.roadworks_file:
        given = tables[owner.roadworks_file] if owner.roadworks_file else owner.roadworks
        works, remarks = RoadWorks.of(given, inventory, owner.source)
        pipes = replace(pipes, roadworks=works)
        cautions += remarks
    return pipes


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


def _on_owners_terms(
    problem: NetworkProblem, owner: Owner, first_year: int, own_budget: bool
) -> NetworkProblem:
    if own_budget and owner.budget is not None:
        amounts = [(year - first_year, owner.budget[year]) for year in sorted(owner.budget)]
        past = [amount for year, amount in amounts if year <= 0] or [amounts[0][1]]
        later = tuple(each for each in amounts if 0 < each[0] < problem.years)
        problem = replace(problem, budget=past[-1], later_budgets=later)
    target = None
    if owner.target is not None:
        target = ConditionTarget(owner.target.poor_reaches, owner.target.by - first_year)
        if not 0 < target.year <= problem.years:
            fix = f"Give --years {target.year} or more" if target.year > 0 else "Give a later year"
            raise InputError(
                f"{owner.source}: target.by is {owner.target.by}, and the plan runs from the "
                f"start of {first_year} to that of {first_year + problem.years}. {fix}."
            )
    return replace(
        problem,
        price_list=owner.prices,
        lined_pace=owner.lined_pace,
        survey_first=owner.survey_first,
        carry_over=owner.carry_over,
        has_owner=True,
        target=target,
    )


def _within_budget(problem: NetworkProblem, owner: Owner, first_year: int) -> NetworkProblem:
    budgets = replace(problem, committed_costs=()).budgets
    put_by = np.cumsum(budgets) if problem.carry_over else budgets
    for year, cost in problem.committed_costs:
        if cost > put_by[year]:
            has = "the budgets until then leave" if problem.carry_over else "that year's budget is"
            raise InputError(
                f"{owner.source}: the work committed for {first_year + year} costs "
                f"{math.ceil(cost):,} {owner.currency}, and {has} {put_by[year]:,.0f}. Raise the "
                "budget, or move some of the work to another year."
            )
        put_by[year : None if problem.carry_over else year] -= cost
    return problem


def _rule_cautions(problem: NetworkProblem, owner: Owner) -> Iterator[str]:
    if owner.prices.shared.any() and problem.reaches.nodes is None:
        yield (
            "The owner's prices share set-ups between pipes that touch, but the inventory has "
            "neither node ids nor lines, so each reach pays its own. If it has node ids, name them "
            "with --columns from_node=…,to_node=…."
        )
    if owner.excluded and any(rule.then for rule in owner.rules):
        yield "The owner's duties do not apply to excluded pipes."


def _owner_cautions(owner: Owner, inventory: Inventory, own_budget: bool) -> Iterator[str]:
    if own_budget and owner.budget and (first := min(owner.budget)) > inventory.as_of:
        yield (
            f"The owner's budget starts in {first} and this plan in {int(inventory.as_of)}, so its "
            f"first amount is used until then. To start the plan in {first}, give --as-of {first}."
        )
    ranges: dict[tuple[float, float], list[str]] = {}
    for work, price in owner.prices:
        if len(diameters := getattr(price, "per_m", None) or ()) > 1:
            ranges.setdefault((min(diameters), max(diameters)), []).append(work)
    for (low, high), works in ranges.items():
        if beyond := int(((inventory.diameter_mm < low) | (inventory.diameter_mm > high)).sum()):
            yield (
                f"The owner's prices to {' and '.join(works)} run from {low:g} to {high:g} mm. For "
                f"{counted(beyond, 'pipe')} outside that range, the nearest price is used."
            )
    if owner.failures_per_year == 0:
        yield (
            "failures_per_year is 0, so in this plan no pipe ever collapses. If collapses are only "
            "rare, give their long-run average, such as 0.1 for one in ten years."
        )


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
