"""Which model describes each pipe of an inventory, and how many segments it gives that pipe."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sewer_ray.degradation.files import (
    BREDA,
    ModelFile,
    ModelSource,
    load_bootstrap,
    load_model_file,
)
from sewer_ray.degradation.model import Model
from sewer_ray.degradation.scaling import CategoryEffect, NumberEffect, Remark
from sewer_ray.errors import InputError
from sewer_ray.records.cells.materials import is_concrete, match_cohort
from sewer_ray.records.columns.names import squeezed
from sewer_ray.records.inventory import Inventory
from sewer_ray.results import Result
from sewer_ray.wording import counted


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


@dataclass(frozen=True, eq=False)
class Assignment:
    models: tuple[Model, ...]
    names: tuple[str, ...]
    model_index: np.ndarray
    segments: np.ndarray
    """Of each whole pipe."""
    materials: list[MaterialModel]
    remarks: pa.Array
    """For each pipe, what the model needs and it lacks, or what the fit did not see; often ""."""
    cautions: list[str]
    draws: list[ModelDraw]
    """Empty unless a fit's folder or result was given."""


def assign_models(
    inventory: Inventory, source: ModelSource, segment_m: float, years: float, draws: bool = True
) -> Assignment:
    """Give each pipe its cohort's model, or else the model for all pipes, for `years` to come."""
    file = load_model_file(source)
    labels, label_index = _cohort_labels(inventory, file.by)
    matched = [_match(label, list(file.cohorts), file.by) for label in labels]
    used = list(dict.fromkeys(matched))
    names = tuple(file.name if name is None else name for name in used)
    model_index = np.array([used.index(name) for name in matched], np.int32)[label_index]
    members = [np.flatnonzero(model_index == index) for index in range(len(used))]
    columns = _Columns(inventory)

    def draw(fitted: ModelFile) -> ModelDraw:
        models = tuple(fitted.cohorts.get(name or "") or fitted.pooled for name in used)
        segments = np.empty(len(inventory), np.int32)
        for model, rows in zip(models, members, strict=True):
            values = columns.needed_by(model, rows)
            segments[rows] = model.segments_in(inventory.length_m[rows], values, segment_m)
        return ModelDraw(models, segments)

    models, segments = draw(file)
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
    cautions = list(_fallback_cautions(materials, file))
    remarks = np.full(len(inventory), "", object)
    for model, name, rows in zip(models, names, members, strict=True):
        for remark in columns.remarks(model, rows):
            pipes = rows[remark.pipes]
            remarks[pipes] += f"; {remark.text}"
            whose = f" of the cohort {name}" if len(models) > 1 else ""
            cautions.append(
                f"{counted(len(pipes), 'pipe')}{whose}: {remark.text}. {remark.treatment}"
            )
        cautions += [f"Model {name}: {text}" for text in model.cautions]
        cautions += filter(None, [model.extrapolation_warning(inventory.age[rows].max() + years)])
    return Assignment(
        models,
        names,
        model_index,
        segments,
        materials,
        pa.array([text[2:] for text in remarks], pa.string()),
        list(dict.fromkeys(cautions)),
        [draw(each) for each in load_bootstrap(source)] if draws else [],
    )


class _Columns:
    """The inventory's covariates, read once each, with labels spelled as a model spells them."""

    def __init__(self, inventory: Inventory) -> None:
        self._inventory = inventory
        self._read: dict[tuple[str, str], np.ndarray | None] = {}

    def needed_by(self, model: Model, rows: np.ndarray) -> dict[str, np.ndarray]:
        found = {}
        for name, effect in model.scaling.covariates.items() if model.scaling else ():
            if (values := self._column(name, effect)) is not None:
                found[name] = values[rows]
                if isinstance(effect, CategoryEffect):
                    found[name] = _spelled(found[name], [effect.typical, *effect.factors], name)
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


def _spelled(labels: np.ndarray, levels: Sequence[str], column: str) -> np.ndarray:
    encoded = pa.array(labels, pa.string()).dictionary_encode()
    distinct = [_match(each, levels, column) or each for each in encoded.dictionary.to_pylist()]
    return np.array(distinct, object)[encoded.indices.to_numpy()]


def _match(label: str, known: Sequence[str], column: str) -> str | None:
    """Materials also match across languages and abbreviations, so Beton is concrete."""
    if column == "material":
        return match_cohort(label, known)
    if label in known:
        return label
    return next((name for name in known if squeezed(name) == squeezed(label) != ""), None)


def _fallback_cautions(materials: Sequence[MaterialModel], file: ModelFile) -> Iterator[str]:
    fallback = [row for row in materials if row.fallback]
    pipes, total = (sum(row.pipes for row in rows) for rows in (fallback, materials))
    text = f"The default model, {file.name}, stands in for {pipes:,} of {counted(total, 'pipe')}"
    if file in map(load_model_file, BREDA):
        others = sum(row.pipes for row in fallback if not is_concrete(row.material))
        yield (
            f"{text}. It describes Breda's concrete sewers, not yours"
            + (f", and {others:,} of yours are not known to be concrete" if others else "")
            + ". Run `sewer-ray fit` on your own inspections and give the result as --model."
        )
    elif fallback and file.cohorts:
        yield f"{text}, whose {file.by} has no model of its own."
    elif len(materials) > 1 and not (file.scaling and "material" in file.scaling.covariates):
        yield (
            f"The model {file.name} treats all materials alike. If yours wear differently, run "
            "`sewer-ray fit` with the material as a covariate."
        )
