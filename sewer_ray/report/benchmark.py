"""The report of `benchmark`."""

from sewer_ray.evaluation.scores import Interval
from sewer_ray.planning.search.outcomes import Benchmark
from sewer_ray.report.figures import percent, thousands, with_interval
from sewer_ray.report.page import Page, Section, Table
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import read_results


def page(folder: Folder) -> Page:
    found = Benchmark.model_validate(read_results(folder))
    setting = (
        f"The scenario has {found.about}, and €{found.budget:,.0f} a year for surveys and planned "
        f"work. Costs are discounted over {found.years} years and include emergencies. All "
        "policies meet the same random numbers, on runs that had no part in tuning them."
    )
    if found.best_case:
        setting += " The best case is the lookahead, if it saw every pipe for nothing."
    ran = [str(found.ran_on)] if found.ran_on else []
    return Page(found.scenario, answer(found), [Section("Cost", [table(found), setting, *ran])])


def answer(found: Benchmark) -> str:
    best = found.results[0]
    text = f"On {found.scenario}, {best.policy} costs least, {with_interval(best)} k€."
    if found.lower_bound is not None:
        text += (
            f" No policy can expect to cost less than {thousands(found.lower_bound)} k€, even if "
            "it saw every pipe for nothing."
        )
    elif found.no_bound:
        text += f" There is no lower bound, since {found.no_bound}"
    if found.successor:
        text += (
            f" This cost stops at year {found.years}, so it rewards running the pipes down. "
            f"To count their whole life, use {found.successor}."
        )
    return text


def table(found: Benchmark) -> Table:
    base = next(row.mean for row in found.results if row.policy == found.baseline)

    def share(excess: Interval) -> str:
        return f"{100 * excess.mean / base:+.1f} ± {percent(excess.half_width / base, 1)}"

    bound = found.lower_bound
    return Table(
        f"Mean of {found.runs:,} runs ± 95% interval",
        [
            "Policy",
            "Cost (k€)",
            f"Against {found.baseline}, paired",
            "Collapses a year",
            "Mean age at the end",
            *["Above the bound"] * bool(bound),
        ],
        [
            [
                row.policy,
                with_interval(row),
                "" if row.policy == found.baseline else share(row.excess),
            ]
            + [f"{row.failures_per_year.mean:.2f}", f"{row.final_mean_age.mean:.0f}"]
            + ([percent(row.mean / bound - 1, 1)] if bound else [])
            for row in [*found.results, *filter(None, [found.best_case])]
        ],
    )
