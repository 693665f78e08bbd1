"""The report of `run` and `evaluate`."""

from collections.abc import Iterator

from sewer_ray.evaluation.scores import EnvScores, Scores
from sewer_ray.report import agent, cohort, environment, pipe_charts, scores, seeds, survey_prices
from sewer_ray.report.figures import age_heading, thousands
from sewer_ray.report.page import Block, Gallery, Page, Section
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import read_results
from sewer_ray.training.cohort_results import CohortScores
from sewer_ray.training.results import ExperimentScores, open_scores


def page(folder: Folder) -> Page:
    stored = read_results(folder)
    if "environment" in stored:
        return environment.page(EnvScores.model_validate(stored))
    results = open_scores(stored)
    if isinstance(results, CohortScores):
        return cohort.page(results)
    if isinstance(results, ExperimentScores):
        shown = seeds.pooled(results)
        sections = [Section("Cost", [*_costs(shown), _setting(shown)]), *_details(shown)]
        if results.over_seeds:
            sections.insert(0, Section("Agents over seeds", list(_over_seeds(results))))
            sections.append(Section("Every seed", [seeds.seed_table(results)], folded=True))
        sections += agent.where_it_ran(results.ran_on, results.training)
        return Page(results.title, scores.answer(results), sections)
    cases = results.by_case
    shown_cases = {name: seeds.pooled(case) for name, case in cases.items()}
    sections = [
        Section(
            f"Case {name}",
            [
                scores.answer(cases[name]),
                *_over_seeds(cases[name]),
                *_costs(shown),
                *_pairs(shown),
                _setting(shown),
            ],
        )
        for name, shown in shown_cases.items()
    ]
    training = {f"{n}/{k}": each for n, case in cases.items() for k, each in case.training.items()}
    sections += agent.where_it_ran(results.ran_on, training)
    if survey_prices.applies(shown_cases):
        sections.insert(0, survey_prices.section(shown_cases))
        return Page(results.title, survey_prices.answer(shown_cases), sections)
    verdicts = (f"{name}: {scores.answer(case)}" for name, case in cases.items())
    return Page(results.title, " ".join(verdicts), sections)


def _over_seeds(results: ExperimentScores) -> Iterator[Block]:
    if not results.over_seeds:
        return
    yield from seeds.tables(results)
    yield (
        "These intervals show how much the result of training varies from seed to seed. Seconds "
        "are by the wall clock, for the median seed, and grow when the machine is busy."
    )
    drawn = [pipe_charts.learning_curves(seeds.records_by_agent(results))]
    if results.gaps:
        points = {
            name: [(results.training[row.label].train_seconds, row.gap or 0) for row in rows]
            for name, rows in seeds.rows_by_agent(results).items()
        }
        drawn.append(pipe_charts.gaps_by_time(points))
    yield Gallery(drawn)


def _costs(results: Scores) -> Iterator[Block]:
    yield from scores.gap_matrix(results)
    yield scores.cost_table(results)
    if results.scenario.inspection and results.optimum:
        best = survey_prices.cheapest(results)
        bound = results.optimum[-1].mean
        yield (
            f"Not knowing the pipe's condition costs about {thousands(best.mean - bound)} "
            f"± {thousands(best.half_width)} k€: the distance from the best "
            f"policy here, {best.policy}, to the optimum of an owner who always sees the pipe."
        )
    yield from scores.rule_table(results)


def _pairs(results: ExperimentScores) -> Iterator[Block]:
    # An exact difference of means over seeds would get a star that the seeds may not bear out.
    if results.differences and not (results.over_seeds and results.gaps):
        yield scores.difference_table(results)


def _setting(results: Scores) -> str:
    scenario, pipe = results.scenario, results.scenario.pipe
    text = (
        f"The pipe is {pipe.length_m:g} m long and {pipe.diameter_mm:g} mm wide, with a "
        f"decision every {scenario.step_years:g} years. Episode cost is the plain sum over "
        f"{scenario.decisions} decisions. Lifecycle cost is discounted by "
        f"{scenario.discount:g} per decision and has no end."
    )
    if (surveys := scenario.inspection) and surveys.errs:
        text += (
            f" Surveys miss {surveys.missed:.0%} of defects, and misgrade "
            f"{surveys.misgraded:.0%} of those that they find."
        )
    if results.gaps:
        text += (
            " The gap is a policy's exact lifecycle cost over the optimum's, less one, averaged "
            "over start ages. A simulated mean can fall below the optimum by chance."
        )
    if results.optimum and results.objective == "episode":
        text += " The episode optimum knows when the episode ends, and runs the pipe down."
    return text


def _details(results: ExperimentScores) -> Iterator[Section]:
    step_years = results.scenario.step_years
    optimum = {"optimum": results.optimum_map} if results.optimum_map else {}
    if results.maps or optimum:
        maps = [*optimum.items(), *results.maps.items()]
        yield Section(
            "What each policy does",
            [
                "The action by age and damage, with the rest of the pipe at severities 1 and 2. "
                "Some of these states hardly ever occur, so what is done there costs little. "
                "Policies that follow a clock have no map.",
                Gallery([pipe_charts.action_map(name, each, step_years) for name, each in maps]),
            ],
        )
    if results.simulated:
        yield Section("Cost in detail", [scores.detail_table(results), *_pairs(results)])
        yield Section(
            "Actions and condition",
            [
                scores.share_table(results, "actions", "Share of decisions by action"),
                scores.share_table(results, "severities", "Share of the pipe by severity"),
            ],
        )
    if results.training and not results.over_seeds:
        learning = pipe_charts.learning_curves(seeds.records_by_agent(results))
        yield Section("Learning", [Gallery([learning])])
    curves = [pipe_charts.state_curves(k, v, step_years) for k, v in results.curves.items()]
    yield Section("How an untouched pipe degrades", [Gallery(curves)])
    for age in scores.distinct(trace.age for trace in results.traces):
        traces = [pipe_charts.episode(t, step_years) for t in results.traces if t.age == age]
        legend = (
            "Bands are severities 1 to 5 and F, failed. Every policy meets the same random numbers."
        )
        yield Section(f"One episode from {age_heading(age).lower()}", [legend, Gallery(traces)])
