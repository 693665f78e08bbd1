"""Cost and survey interval against the price of a survey, for an experiment whose cases vary it."""

from collections.abc import Mapping

from matplotlib.ticker import LogLocator

from sewer_ray.evaluation.scores import Scores, SimulatedCost
from sewer_ray.pipe.prices import Prices
from sewer_ray.report import charts
from sewer_ray.report.figures import percent
from sewer_ray.report.page import Chart, Gallery, Section
from sewer_ray.report.scores import distinct

Cases = Mapping[str, Scores]

_RAREST_YEARS = 200


def applies(cases: Cases) -> bool:
    hidden = all(case.scenario.inspection for case in cases.values())
    return hidden and len({_price(case) for case in cases.values()}) > 1


def cheapest(case: Scores) -> SimulatedCost:
    return min(_overall(case).values(), key=lambda row: row.mean)


def answer(cases: Cases) -> str:
    sentences = []
    for model, own in _by_model(cases).items():
        outcomes = []
        for case in own:
            best, *others = sorted(_overall(case).values(), key=lambda row: row.mean)
            text = f"{best.policy} at €{_price(case):,.0f}"
            if others:
                clear = case.difference(others[0].policy, best.policy, best.age).sign > 0
                saving = percent(1 - best.mean / (others[0].mean or 1), 1)
                text += f" ({saving} under the next)" if clear else " (within noise of the next)"
            outcomes.append(text)
        listed = ", ".join(outcomes)
        sentences.append(f"On {model} pipes the cheapest policy, by survey price, is {listed}.")
    return " ".join(sentences)


def section(cases: Cases) -> Section:
    galleries = [
        Gallery([_costs(model, own), _intervals(model, own)])
        for model, own in _by_model(cases).items()
    ]
    return Section("The price of a survey", galleries)


def _price(case: Scores) -> float:
    return float(Prices.of(case.scenario).survey[0])


def _overall(case: Scores) -> dict[str, SimulatedCost]:
    """Each policy's last row: the one for all ages, where there is one."""
    return {row.policy: row for row in case.simulated}


def _by_model(cases: Cases) -> dict[str, list[Scores]]:
    ordered = sorted(cases.values(), key=_price)
    return {
        m: [case for case in ordered if case.model == m] for m in distinct(c.model for c in ordered)
    }


def _series(cases: list[Scores]) -> dict[str, list[tuple[Scores, SimulatedCost]]]:
    series: dict[str, list[tuple[Scores, SimulatedCost]]] = {}
    for case in cases:
        for policy, row in _overall(case).items():
            series.setdefault(policy, []).append((case, row))
    return series


def _costs(model: str, cases: list[Scores]) -> Chart:
    axes = charts.new_axes("Price of one survey (€)", f"{cases[0].objective.title()} cost (k€)")
    for index, (policy, points) in enumerate(_series(cases).items()):
        axes.errorbar(
            [_price(case) for case, _ in points],
            [row.mean / 1000 for _, row in points],
            [row.half_width / 1000 for _, row in points],
            label=policy,
            marker=".",
            **charts.series_style(index),
        )
    if bounded := [case for case in cases if case.optimum]:
        bounds = [case.optimum[-1].mean / 1000 for case in bounded]
        axes.plot(list(map(_price, bounded)), bounds, "k:", label="optimum, if always seen")
    return charts.finish(axes, f"Cost on {model} pipes, with 95% intervals", legend_columns=2)


def _intervals(model: str, cases: list[Scores]) -> Chart:
    axes = charts.new_axes("Price of one survey (€)", "Years between surveys")
    for index, (policy, points) in enumerate(_series(cases).items()):
        rates = [(_price(c), row.actions["survey"] / c.scenario.step_years) for c, row in points]
        if shown := [(price, 1 / rate) for price, rate in rates if rate > 1 / _RAREST_YEARS]:
            style = charts.series_style(index)
            axes.plot(*zip(*shown, strict=True), label=policy, marker="o", **style)
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")
    return charts.finish(axes, f"Survey interval on {model} pipes; no point means hardly ever")
