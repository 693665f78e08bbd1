"""The report of `fit`: which model was chosen, how far to trust it, and the evidence."""

import math
from collections.abc import Iterator, Sequence

from sewer_ray.calibration.estimate import UNDETERMINED_CHANCE, UNDETERMINED_FACTOR
from sewer_ray.calibration.findings import LEAST_COMPARED_PIPES
from sewer_ray.calibration.prior import OLDEST_AGE
from sewer_ray.calibration.results import RECORD_NOUNS, CohortFit, FamilyFit, Findings, HeldOutScore
from sewer_ray.report import fit_validation
from sewer_ray.report.fit_charts import grade_charts, segment_chart
from sewer_ray.report.page import Block, Caution, Gallery, Page, Section, Table
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import read_results
from sewer_ray.wording import counted


def page(folder: Folder) -> Page:
    results = Findings.model_validate(read_results(folder))
    pooled, *others = results.cohorts
    sections = [
        Section("Before you use this model", [Caution(text) for text in _cautions(results)]),
        Section("What makes a pipe worse", list(_effects(pooled))),
        Section("Pipes laid together", [*_batches(results), *_groupings(results)]),
        Section("How surveys err", list(_survey_error(pooled))),
        Section("How well it predicts", list(fit_validation.evidence(results, pooled))),
        Section("Cohorts", [*([_overview(results)] if others else []), *_pooling(results)]),
        Section("Hazard families and their curves", list(_evidence(results, pooled))),
    ]
    for cohort in others:
        blocks = [
            *map(Caution, cohort.cautions),
            *_effects(cohort),
            *fit_validation.evidence(results, cohort),
            *_evidence(results, cohort),
        ]
        sections.append(Section(f"Cohort {cohort.cohort}", blocks, folded=True))
    sections.append(Section("How the file was read", list(_reading(results)), folded=True))
    title = f"Degradation fitted to {results.source}"
    return Page(title, _answer(results), [section for section in sections if section.blocks])


def summary(results: Findings) -> list[str | Table]:
    """What the command prints."""
    pooled, *others = results.cohorts
    cautions = _cautions(results)
    cautions += [f"{each.cohort}: {text}" for each in others for text in each.cautions]
    tested = []
    if pooled.validation and pooled.validation.bad_found:
        tested = [fit_validation.bad_found(results, pooled.validation)]
    return [
        _answer(results) + "\n",
        *_effects(pooled),
        *_batches(results),
        *_survey_error(pooled),
        _overview(results) if others else _comparison(results, pooled),
        *tested,
        *_pooling(results),
        f"Read {', '.join(f'{role} from {name}' for role, name in results.columns.items())}.",
        *results.notes,
        *(f"Note: {text}" for text in cautions),
    ]


def _answer(results: Findings) -> str:
    pooled = results.cohorts[0]
    is_lowest = pooled.best.aic == min(fit.aic for fit in pooled.fits)
    choice = "has the lowest AIC on" if len(pooled.fits) > 1 and is_lowest else "was fitted to"
    return (
        f"The {pooled.family.capitalize()} model {choice} {pooled.records:,} "
        f"{RECORD_NOUNS[results.record_kind]} of {pooled.pipes:,} pipes.{_leaning(results)}"
        f"{_verdict(pooled)} The records end at an age of {pooled.last_observed_age:.0f} years; "
        "past that it extrapolates."
    )


def _leaning(results: Findings) -> str:
    if results.prior is None:
        return ""
    share = round(results.cohorts[0].best.prior_share, 2)
    return (
        f" Of what it says about ages up to {OLDEST_AGE}, {1 - share:.0%} comes from the records "
        f"and {share:.0%} from the prior, {results.prior}."
    )


def _verdict(cohort: CohortFit) -> str:
    score = cohort.best.held_out
    if cohort.fits_badly:
        return " It describes them badly, so treat plans that rest on it as rough."
    if score is None or score.lead is None or score.lead_error is None:
        return ""
    if cohort.pipes < LEAST_COMPARED_PIPES:
        return " The pipes are too few to test how well it predicts."
    how = "better than" if score.lead > 2 * score.lead_error else "about as well as"
    gap = f" {fit_validation.largest_gap(cohort.validation)}" if cohort.validation else ""
    return f" It predicts held-out pipes {how} an ordinal regression {cohort.best.rival}.{gap}"


def _batches(results: Findings) -> Iterator[str]:
    chosen = next((trial for trial in results.groupings if trial.chosen), None)
    if chosen is not None:
        sd = results.cohorts[0].best.batch_sd
        yield (
            f"Pipes of one {_series(chosen.by)} are fitted as wearing together, in "
            f"{chosen.batches:,} batch{'es' * (chosen.batches > 1)}. One batch in six has over "
            f"{math.exp(sd):.1f} times the defects of a middling one (a standard deviation of "
            f"{sd:.2f} in their logarithm)."
        )
    elif results.groupings:
        yield "No grouping of the pipes into batches clearly predicts held-out pipes better."


def _series(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _groupings(results: Findings) -> Iterator[Table]:
    if results.groupings:
        yield Table(
            "Each pipe predicted from the others of its batch, with 95% intervals",
            ["Pipes that share", "Batches", "Gain in log-likelihood per pipe"],
            [
                [
                    _series(trial.by) + " (chosen)" * trial.chosen,
                    f"{trial.batches:,}",
                    f"{trial.gain:.3f} ± {1.96 * trial.gain_error:.3f}",
                ]
                for trial in results.groupings
            ],
        )


def _survey_error(cohort: CohortFit) -> Iterator[str]:
    error = cohort.best.survey_error
    if error is not None and error.whole_pipe:
        yield (
            f"Repeat surveys disagree as if {error.misgraded:.0%} of the pipes' grades were one "
            "off, either way. The model is of the true condition. A plan takes surveys as exact "
            "unless the owner's file gives a survey_error."
        )
    elif error is not None and (error.missed or error.misgraded):
        yield (
            f"Repeat surveys disagree as if each missed {error.missed:.0%} of the defects and read "
            f"{error.misgraded:.0%} of the rest one grade off. The model is of the true condition, "
            "and a plan allows for this error. Repairs between surveys would look like misses."
        )
    elif error is not None:
        yield "No grade improves between repeat surveys, so they are taken to be exact."


def _effects(cohort: CohortFit) -> Iterator[str | Table]:
    fit = cohort.best
    if interval := fit.length_exponent_interval:
        low, high = interval
        yield (
            f"A pipe twice as long has {2**fit.length_exponent:.2f} times the defects "
            f"({2**low:.2f} to {2**high:.2f}), where independent metres would give 2. That is a "
            f"length exponent of {fit.length_exponent:.2f} ({low:.2f} to {high:.2f})."
        )
    if fit.effects:
        yield Table(
            "Effects among pipes that are otherwise alike, with 95% intervals",
            ["Covariate", "Effect", "Pipes"],
            [[effect.covariate, effect.text, f"{effect.pipes:,}"] for effect in fit.effects],
            labels=2,
        )
    yield from cohort.covariate_notes


def _cautions(results: Findings) -> list[str]:
    unread = f"{counted(results.set_aside, 'row')} could not be read; set-aside.csv says why."
    return [
        *results.cautions,
        *results.cohorts[0].cautions,
        *([unread] if results.set_aside else []),
    ]


def _overview(results: Findings) -> Table:
    rows = []
    for cohort in results.cohorts:
        best = cohort.best
        rows.append(
            [
                cohort.cohort,
                cohort.family.capitalize(),
                f"{cohort.pipes:,}",
                f"{cohort.last_observed_age:.0f}",
                f"{best.rmse['total']:.3f}",
                _figure(best.held_out, "per_record", ".3f"),
                _figure(cohort.baseline, "per_record", ".3f"),
            ]
        )
    return Table(
        "The model of each cohort. Held out is log-likelihood per record: higher is better.",
        ["Cohort", "Family", "Pipes", "Oldest (years)", "RMSE", "Held out", "Ordinal regression"],
        rows,
        labels=2,
    )


def _pooling(results: Findings) -> list[str]:
    small = [f"{name} ({pipes:,})" for name, pipes in results.pooled_cohorts.items()]
    if not small:
        return []
    listed = ", ".join(small[:20]) + (f" and {len(small) - 20:,} more" if len(small) > 20 else "")
    return [f"With too few pipes, or too few worn ones, these take the pooled model: {listed}."]


def _evidence(results: Findings, cohort: CohortFit) -> Iterator[Block]:
    fits = cohort.fits
    names = [fit.family.capitalize() for fit in fits]
    yield _comparison(results, cohort)
    subject = "a pipe's worst grade" if results.record_kind == "worst" else "a segment's grade"
    yield (
        f"The chance of {subject} by age"
        + (", among pipes that have not failed" if results.failure_from else "")
        + ". A circle's area shows how many records it stands for. The vertical scales differ."
    )
    yield Gallery([*grade_charts(results, cohort), segment_chart(results, cohort)])
    yield Table(
        "RMSE against the Turnbull estimator, at the ages of the records",
        ["State", *names],
        [[key.capitalize(), *(f"{fit.rmse[key]:.4f}" for fit in fits)] for key in fits[0].rmse],
    )
    yield Table(
        "Parameters, with ages in years",
        ["Edge", *names],
        [[edge, *(_hazard(fit, edge) for fit in fits)] for edge in fits[0].parameters]
        + [[f"S⁰ of {state}", *(_initial(fit, state) for fit in fits)] for state in results.grades],
    )
    yield (
        "A question mark follows what the records cannot determine: it lies on a bound, or its 95% "
        f"interval spans more than a factor of {UNDETERMINED_FACTOR:g} either way "
        f"(±{UNDETERMINED_CHANCE:g} for S⁰)."
    )


def _comparison(results: Findings, cohort: CohortFit) -> Table:
    rows = [
        [
            fit.family.capitalize() + (" (chosen)" if fit.best else ""),
            f"{fit.aic:,.1f}",
            f"{fit.log_likelihood:,.3f}",
            _figure(fit.held_out, "log_likelihood", ",.1f"),
            _figure(fit.held_out, "per_record", ".3f"),
            f"{fit.starts_agreeing} of {results.starts}",
        ]
        for fit in cohort.fits
    ]
    if cohort.baseline:
        score = _figure(cohort.baseline, "per_record", ".3f")
        rows.append(["Ordinal regression", "–", "–", "–", score, "–"])
    return Table(
        f"The hazard families, each also scored on {cohort.held_out_pipes:,} pipes that were held "
        "out of its fit. A lower AIC and a higher log-likelihood are better."
        + (" The prior's family stays unless another is clearly better." if results.prior else ""),
        [
            "Family",
            "AIC",
            "Log-likelihood",
            "Held out",
            "Held out, per record",
            "Starts that agree",
        ],
        rows,
    )


def _reading(results: Findings) -> Iterator[Block]:
    yield from results.notes
    yield Table("Columns", ["Role", "Column"], list(results.columns.items()), labels=2)
    severities = results.severities
    yield Table(
        "Grades, from best to worst",
        ["Grade in the file", "State here", "Severity in model.yaml"],
        [
            [label, state, state if state == "F" else str(severities[at]) if severities else "none"]
            for at, (state, label) in enumerate(results.grades.items())
        ],
    )
    if any(results.left_out.values()):
        yield "left-out.csv lists each record that was read but not fitted."


def _hazard(fit: FamilyFit, edge: str) -> str:
    return ", ".join(
        f"{key} {value:.4g}{'?' * (f'{edge} {key}' in fit.undetermined)}"
        for key, value in fit.parameters[edge].items()
    )


def _initial(fit: FamilyFit, state: str) -> str:
    chance = fit.initial[-1 if state == "F" else int(state) - 1]
    return f"{chance:.4f}{'?' * (f'initial {state}' in fit.undetermined)}"


def _figure(score: HeldOutScore | None, name: str, style: str) -> str:
    value = getattr(score, name, None)
    return "–" if value is None else format(value, style)
