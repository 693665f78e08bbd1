"""Which model describes each pipe of an inventory, and how many segments it gives that pipe."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sewer_ray.calibration import fellows
from sewer_ray.calibration.check import ModelCheck, reversed_scale
from sewer_ray.calibration.quadrature import Normals
from sewer_ray.calibration.readings import slip_chance
from sewer_ray.calibration.spelling import as_fitted, match
from sewer_ray.degradation.files import (
    BREDA,
    TYPICAL,
    ModelFile,
    ModelSource,
    load_bootstrap,
    load_model_file,
)
from sewer_ray.degradation.model import Model, SurveyError
from sewer_ray.degradation.scaling import CategoryEffect, NumberEffect, Remark
from sewer_ray.errors import InputError
from sewer_ray.records.cells.materials import is_concrete
from sewer_ray.records.inventory import Inventory
from sewer_ray.results import Result
from sewer_ray.wording import counted, listed

# A new pipe's batch is unknown. One factor stands for all that it may be, and is right at this age.
_MIDDLE_AGE = 50.0


class MaterialModel(Result):
    """The model that a material, or another kind of cohort, was given."""

    material: str
    pipes: int
    model: str
    fallback: bool
    """Whether that is the model for all pipes, for want of its own."""


class ModelDraw(NamedTuple):
    """One bootstrap fit, in the order of `Assignment.models`, and its n for each pipe."""

    models: tuple[Model, ...]
    segments: np.ndarray
    renewed_segments: np.ndarray | None = None


class Renewed(NamedTuple):
    """What each whole pipe wears like once replaced or lined: of no known batch, and of the new
    material or else the model's typical one."""

    model_index: np.ndarray
    segments: np.ndarray


@dataclass(frozen=True, eq=False)
class Assignment:
    models: tuple[Model, ...]
    """One of them may serve only renewed pipes."""
    names: tuple[str, ...]
    model_index: np.ndarray
    segments: np.ndarray
    """Of each whole pipe, with the one factor that stands for what is known of its batch."""
    possible_segments: list[tuple[float, np.ndarray]]
    """The same as a mixture, with weights, over what is not known of the batches."""
    renewed: Renewed
    survey_error: SurveyError | None
    """What the fit found, unless whole grades slip: a simulation knows only misread segments."""
    check: ModelCheck | None
    """None without surveys."""
    materials: list[MaterialModel]
    remarks: pa.Array
    """For each pipe, what the model needs and it lacks, or what the fit did not see; often ""."""
    cautions: list[str]
    draws: list[ModelDraw]
    """Empty unless a fit's folder or result was given."""


def assign_models(
    inventory: Inventory,
    source: ModelSource,
    segment_m: float,
    years: float,
    draws: bool = True,
    new_material: str | None = None,
    lined: np.ndarray | None = None,
) -> Assignment:
    """Give each pipe its cohort's model, or else the model for all pipes, for `years` to come.

    The pipes that the mask `lined` marks wear as renewed ones already.
    """
    file = load_model_file(source)
    labels, label_index = _cohort_labels(inventory, file.by)
    matched = [match(label, list(file.cohorts), file.by) for label in labels]
    renewed_as = matched
    if file.by == "material":
        renewed_as = [match(new_material or "", list(file.cohorts), file.by)] * len(labels)
    used = list(dict.fromkeys([*matched, *renewed_as]))
    names = tuple(file.name if name is None else name for name in used)
    laid_index, renewed_index = (
        np.array([used.index(name) for name in each], np.int32)[label_index]
        for each in (matched, renewed_as)
    )

    def models_of(fitted: ModelFile) -> tuple[Model, ...]:
        return tuple(fitted.cohorts.get(name or "") or fitted.pooled for name in used)

    models, columns = models_of(file), _Columns(inventory, segment_m)
    laid = _Wear(columns, models, laid_index)
    new = _Wear(columns.renewed(new_material), models, renewed_index)
    is_lined = np.zeros(len(inventory), bool) if lined is None else lined
    batches, check, cautions = _against_surveys(inventory, laid)
    laid_factor = laid.single_factor(inventory.age, batches)
    new_factor = new.single_factor(np.full(len(inventory), _MIDDLE_AGE), new.any_batch())

    def draw(own: tuple[Model, ...]) -> ModelDraw:
        renewed = new.segments(own, new_factor)
        segments = np.where(is_lined, renewed, laid.segments(own, laid_factor))
        return ModelDraw(tuple(map(_without_known_batches, own)), segments, renewed)

    best = draw(models)
    possible = [
        (float(weight), np.where(is_lined, best.segments, laid.segments(models, factor)))
        for factor, weight in zip(*batches.factors(fellows.POINTS), strict=True)
    ]
    counts = np.bincount(label_index, minlength=len(labels))
    materials = [
        MaterialModel(
            material=labels[index],
            pipes=counts[index],
            model=names[used.index(matched[index])],
            fallback=matched[index] is None,
        )
        for index in np.argsort(-counts, kind="stable")
    ]
    remarks, assumed = _remarks(inventory, laid, names, years)
    cautions = [
        *reversed_scale(inventory, file),
        *_fallback_cautions(materials, file),
        *_new_material_cautions(new_material, file),
        *cautions,
        *assumed,
    ]
    return Assignment(
        models=best.models,
        names=names,
        model_index=np.where(is_lined, renewed_index, laid_index),
        segments=best.segments,
        possible_segments=possible,
        renewed=Renewed(renewed_index, new.segments(models, new_factor)),
        survey_error=None if slip_chance(file.survey_error) else file.survey_error,
        check=check,
        materials=materials,
        remarks=remarks,
        cautions=list(dict.fromkeys(cautions)),
        draws=[draw(models_of(each)) for each in load_bootstrap(source)] if draws else [],
    )


@dataclass(frozen=True, eq=False)
class _Wear:
    """The inventory's pipes under their models: as they were laid, or as they would be renewed."""

    columns: "_Columns"
    models: tuple[Model, ...]
    model_index: np.ndarray

    @functools.cached_property
    def members(self) -> list[tuple[int, np.ndarray]]:
        """Each model that has pipes, by its index, and their rows."""
        return [(at, np.flatnonzero(self.model_index == at)) for at in np.unique(self.model_index)]

    def segments(self, models: Sequence[Model], factor: np.ndarray) -> np.ndarray:
        segments = np.empty(len(factor), np.int32)
        for at, rows in self.members:
            segments[rows] = models[at].segments_in(
                *self.columns.of(models[at], rows), factor[rows]
            )
        return segments

    def unrounded(self, at: int, rows: np.ndarray) -> np.ndarray:
        return self.models[at].unrounded_segments(*self.columns.of(self.models[at], rows))

    def any_batch(self) -> Normals:
        sd = np.array([model.batches.sd if model.batches else 0.0 for model in self.models])
        return Normals(np.zeros(len(self.model_index)), sd[self.model_index])

    def single_factor(self, age: np.ndarray, batches: Normals) -> np.ndarray:
        factor = np.ones(len(age))
        for at, rows in self.members:
            if (model := self.models[at]).batches:
                own = self.unrounded(at, rows), batches.take(rows)
                factor[rows] = fellows.single_factor(model, age[rows], *own)
        return factor


def _against_surveys(
    inventory: Inventory, laid: _Wear
) -> tuple[Normals, ModelCheck | None, list[str]]:
    """What is known of each pipe's batch, and whether the models expected what surveys found.

    The check comes before the surveys have told about the batches, or it would confirm itself.
    """
    batches, poor, chances, cautions = laid.any_batch(), [], [], []
    for at, rows in laid.members:
        model, before = laid.models[at], batches.take(rows)
        surveys = fellows.Surveys.of(inventory, rows, model, laid.unrounded(at, rows))
        if model.batches is not None:
            labels = fellows.batches_in(inventory, model.batches)
            if isinstance(labels, str):
                cautions.append(
                    f"The model's batches go by {labels}, and the inventory has no column of that "
                    "name, so a survey tells nothing of other pipes. Add or rename the column."
                )
            else:
                before, after = fellows.learn(inventory, model.batches, labels.take(rows), surveys)
                batches.mean[rows], batches.sd[rows] = after
        poor.append(surveys.grade > fellows.LAST_SOUND)
        chances.append(surveys.poor_chances(before))
    found = np.concatenate(poor)
    check = ModelCheck.of(inventory, found, np.concatenate(chances)) if len(found) else None
    return batches, check, cautions


def _without_known_batches(model: Model) -> Model:
    """The segments hold them now, and models are stored with runs and sent to workers."""
    if model.batches is None:
        return model
    return model.model_copy(update={"batches": model.batches.model_copy(update={"known": {}})})


def _remarks(
    inventory: Inventory, laid: _Wear, names: Sequence[str], years: float
) -> tuple[pa.Array, list[str]]:
    """What the models had to assume: for each pipe, and as cautions."""
    remarks, cautions = np.full(len(inventory), "", object), []
    for at, rows in laid.members:
        model, name = laid.models[at], names[at]
        for remark in laid.columns.remarks(model, rows):
            pipes = rows[remark.pipes]
            remarks[pipes] += f"; {remark.text}"
            whose = f" of the cohort {name}" if len(laid.members) > 1 else ""
            cautions.append(
                f"{counted(len(pipes), 'pipe')}{whose}: {remark.text}. {remark.treatment}"
            )
        cautions += [f"Model {name}: {text}" for text in model.cautions]
        cautions += filter(None, [model.extrapolation_warning(inventory.age[rows].max() + years)])
    return pa.array([text[2:] for text in remarks], pa.string()), cautions


class _Columns:
    """The inventory's covariates, read once each, with labels spelled as a model spells them."""

    def __init__(self, inventory: Inventory, segment_m: float) -> None:
        self._inventory, self._segment_m = inventory, segment_m
        self._read: dict[tuple[str, str], np.ndarray | None] = {}

    def renewed(self, material: str | None) -> "_Columns":
        """With all pipes of one `material`. A covariate that is not given counts as typical."""
        columns = _Columns(self._inventory, self._segment_m)
        same = None if material is None else np.full(len(self._inventory), material, object)
        columns._read["material", "category"] = same
        return columns

    def of(self, model: Model, rows: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray], float]:
        """What `Model.segments_in` takes."""
        return self._inventory.length_m[rows], self.needed_by(model, rows), self._segment_m

    def needed_by(self, model: Model, rows: np.ndarray) -> dict[str, np.ndarray]:
        found = {}
        for name, effect in model.scaling.covariates.items() if model.scaling else ():
            if (values := self._column(name, effect)) is not None:
                found[name] = as_fitted(name, values[rows], effect)
        return found

    def remarks(self, model: Model, rows: np.ndarray) -> Iterator[Remark]:
        if model.scaling is None:
            return
        values = self.needed_by(model, rows)
        for name, effect in model.scaling.covariates.items():
            if name not in values:
                yield Remark(
                    np.ones(len(rows), bool),
                    f"no {name}",
                    f"The model needs it, and the inventory has no column of that name, so the "
                    f"typical value, {effect.typical}, stands in. Add or rename the column.",
                )
        yield from model.scaling.remarks(self._inventory.length_m[rows], values)

    def _column(self, name: str, effect: NumberEffect | CategoryEffect) -> np.ndarray | None:
        key, is_number = (name, effect.kind), isinstance(effect, NumberEffect)
        if key not in self._read:
            values = self._inventory.column(name, labels=not is_number)
            if is_number and values is not None and values.dtype == object:
                if words := [label for label in values if label]:
                    raise InputError(
                        f"The model takes {name} as a number, and {self._inventory.source} has "
                        f"{words[0][:40]!r} there. Write numbers in that column, or name what "
                        "stands for a gap with --missing."
                    )
                values = np.full(len(values), np.nan)
            self._read[key] = values
        return self._read[key]


def _cohort_labels(inventory: Inventory, by: str) -> tuple[Sequence[str], np.ndarray]:
    values = None if by == "material" else inventory.column(by, labels=True)
    if values is None:
        return inventory.materials, inventory.material_index
    encoded = pa.array(values, pa.string()).dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def _new_material_cautions(material: str | None, file: ModelFile) -> Iterator[str]:
    effect = file.scaling.covariates.get("material") if file.scaling else None
    known = [*file.cohorts] if file.by == "material" else []
    known += [effect.typical, *effect.factors] if isinstance(effect, CategoryEffect) else []
    if material is not None and known and match(material, known, "material") is None:
        yield (
            f"new_material is {material[:60]}, which the model does not know, so new pipes wear as "
            f"its typical ones do. It knows {listed(list(dict.fromkeys(known)), 10)}."
        )


def _fallback_cautions(materials: Sequence[MaterialModel], file: ModelFile) -> Iterator[str]:
    fallback = [row for row in materials if row.fallback]
    pipes, total = (sum(row.pipes for row in rows) for rows in (fallback, materials))
    text = f"The default model, {file.name}, stands in for {pipes:,} of {counted(total, 'pipe')}"
    if file in map(load_model_file, BREDA):
        others = sum(row.pipes for row in fallback if not is_concrete(row.material))
        yield (
            f"{text}. It describes Breda's concrete sewers, not yours"
            + (f", and {others:,} of yours are not known to be concrete" if others else "")
            + ". Run `sewer-ray fit` on your own inspections and give the result as --model. "
            f"Without any, --model {TYPICAL} is nearer to most towns."
        )
    elif file == load_model_file(TYPICAL):
        yield (
            f"The model {TYPICAL} describes one German town, not yours, and treats all materials "
            "alike. Run `sewer-ray fit` on your own inspections and give the result as --model."
        )
    elif fallback and file.cohorts:
        yield f"{text}, whose {file.by} has no model of its own."
    elif len(materials) > 1 and not (file.scaling and "material" in file.scaling.covariates):
        yield (
            f"The model {file.name} treats all materials alike. If yours wear differently, run "
            "`sewer-ray fit` with the material as a covariate."
        )
