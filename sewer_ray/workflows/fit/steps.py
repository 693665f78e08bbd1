"""A fit's steps in order: search, refine, choose batches, cross-validate and resample."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

from sewer_ray.calibration import estimate
from sewer_ray.calibration.batches import Grouping, Trial, best_grouping, try_grouping
from sewer_ray.calibration.design import Design, design_for
from sewer_ray.calibration.estimate import CohortRecords, FamilyEstimate, Search
from sewer_ray.calibration.findings import Estimates, Fits, best_family
from sewer_ray.calibration.likelihood import at_nodes
from sewer_ray.calibration.prior import Prior, segments_under
from sewer_ray.calibration.results import GroupingTrial
from sewer_ray.calibration.settings import FitSettings
from sewer_ray.calibration.spelling import match
from sewer_ray.calibration.study import Cohort, Study
from sewer_ray.cluster.workers import Workers
from sewer_ray.degradation.files import ModelFile
from sewer_ray.storage.stages import Stages

Outcome = TypeVar("Outcome")


class Job(NamedTuple):
    """Each draws from its own random stream, so where it runs changes no result."""

    step: Callable[..., Any]
    """A function of `calibration.estimate`."""
    cohort: int
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class Steps:
    study: Study
    settings: FitSettings
    workers: Workers
    stages: Stages

    def run(self, prior: ModelFile | None) -> tuple[list[Estimates], list[GroupingTrial]]:
        """What was fitted to each cohort, and how the groupings into batches did."""
        study, settings = self.study, self.settings
        records = self._prepare(prior)
        histories = [cohort.histories for cohort in study.cohorts]
        names: list[list[str]] = [[] for _ in records]
        fits = self._without_batches(records)

        trials = self._try_groupings(records[0], fits[0])
        if grouping := best_grouping(trials, insist=settings.batches != "auto"):
            for at, cohort in enumerate(study.cohorts):
                histories[at], records[at], names[at] = estimate.in_batches(
                    cohort, records[at], grouping, settings
                )
            jobs = [
                Job(estimate.add_batches, at, (family, fits[at][family], trials[grouping].sd))
                for at, family in self._pairs
            ]
            fits = self._by_family(self._do("Fitting batches", records, jobs, FamilyEstimate))

        each = zip(
            histories,
            records,
            names,
            fits,
            self._held_out(records, fits),
            self._resampled(records, fits),
            strict=True,
        )
        tried = [self._described(by, trial, by == grouping) for by, trial in trials.items()]
        return list(itertools.starmap(Estimates, each)), tried

    def _prepare(self, prior: ModelFile | None) -> list[CohortRecords]:
        cohorts, template = self.study.cohorts, self.study.template
        parts = [self._design_and_prior(cohort, prior) for cohort in cohorts]
        if template.misreads:
            (design, pooled), chain = parts[0], replace(template, family=self.settings.families[-1])
            misreads = estimate.how_misread(cohorts[0].histories, design, chain, pooled)
            template = replace(template, misreads=misreads)
        return [
            estimate.prepare(cohort.histories, design, template, self.settings, own)
            for cohort, (design, own) in zip(cohorts, parts, strict=True)
        ]

    def _design_and_prior(
        self, cohort: Cohort, file: ModelFile | None
    ) -> tuple[Design, Prior | None]:
        study, settings, histories = self.study, self.settings, cohort.histories
        model, prior = file and file.pooled, None
        if file is not None and file.by == study.by and cohort is not study.cohorts[0]:
            model = file.cohorts.get(match(cohort.name, list(file.cohorts), file.by) or "", model)
        design = design_for(histories, study.traits, settings, model)
        if model is not None:
            segments = segments_under(model, histories, study.traits, study.record_kind, settings)
            severities = study.likely_severities
            prior = Prior.of(model, segments, histories, design, study.template, severities)
        return design, prior

    def _without_batches(self, records: Sequence[CohortRecords]) -> list[Fits]:
        pairs = self._pairs
        jobs = [
            Job(estimate.search, at, (family, start))
            for start in range(self.settings.starts)
            for at, family in pairs
        ]
        searches = self._do("Searching", records, jobs, Search)
        jobs = [
            Job(estimate.refine, at, (family, searches[place :: len(pairs)]))
            for place, (at, family) in enumerate(pairs)
        ]
        return self._by_family(self._do("Fitting", records, jobs, FamilyEstimate))

    def _try_groupings(self, pooled: CohortRecords, fits: Fits) -> dict[Grouping, Trial]:
        if not self.study.groupings:
            return {}
        cohort, family = self.study.cohorts[0], best_family(fits)
        point, layout = fits[family].point, estimate.scalable_layout(cohort.histories, pooled)
        values = at_nodes(pooled.model(family, point), layout, pooled.segments(point))
        return {
            by: try_grouping(values, cohort.history_of, cohort.batches(by).place)
            for by in self.study.groupings
        }

    def _described(self, by: Grouping, trial: Trial, chosen: bool) -> GroupingTrial:
        cohort = self.study.cohorts[0]
        return GroupingTrial(
            by=list(by),
            batches=len(cohort.batches(by).names),
            gain=trial.gain / cohort.histories.pipes,
            gain_error=trial.error / cohort.histories.pipes,
            chosen=chosen,
        )

    def _held_out(
        self, records: Sequence[CohortRecords], fits: Sequence[Fits]
    ) -> list[dict[str, list[list[float]]]]:
        jobs = [
            Job(estimate.hold_out, at, (family, fits[at][family].point, fold))
            for at, family in self._pairs
            for fold in range(len(records[at].folds))
        ]
        points = iter(self._do("Cross-validating", records, jobs, list[float]))
        return self._by_family([[next(points) for _ in records[at].folds] for at, _ in self._pairs])

    def _resampled(
        self, records: Sequence[CohortRecords], fits: Sequence[Fits]
    ) -> list[list[list[float]]]:
        jobs = [
            Job(estimate.resample, at, (family, fits[at][family].point, number))
            for number in range(self.settings.bootstrap)
            for at, family in enumerate(map(best_family, fits))
        ]
        points = self._do("Resampling", records, jobs, list[float])
        return [points[at :: len(records)] for at in range(len(records))]

    @property
    def _pairs(self) -> list[tuple[int, str]]:
        return list(itertools.product(range(len(self.study.cohorts)), self.settings.families))

    def _by_family(self, outcomes: Sequence[Outcome]) -> list[dict[str, Outcome]]:
        """From one for each of `_pairs`."""
        each = iter(outcomes)
        return [{name: next(each) for name in self.settings.families} for _ in self.study.cohorts]

    def _do(
        self, stage: str, records: Sequence[CohortRecords], jobs: Sequence[Job], kind: type[Outcome]
    ) -> list[Outcome]:
        # A copy, since workers keep what they were sent and the list changes between stages.
        shared = tuple(records)
        return self.stages.keep_each(
            stage, kind, jobs, lambda left: self.workers.map(_work, shared, left)
        )


def _work(records: Sequence[CohortRecords], job: Job) -> Any:
    return job.step(records[job.cohort], *job.arguments)
