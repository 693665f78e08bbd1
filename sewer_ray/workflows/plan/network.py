"""From an inventory to reaches with a model each, and what the owner should know about that."""

import os
import re
from dataclasses import dataclass

import numpy as np

from sewer_ray.degradation.files import BUNDLED, ModelFile, ModelSource, load_model, load_model_file
from sewer_ray.degradation.model import Model
from sewer_ray.planning.reaches import Reaches, whole_pipes
from sewer_ray.planning.results import MaterialModel
from sewer_ray.records.cells import counted
from sewer_ray.records.inventory import Inventory
from sewer_ray.records.materials import is_concrete, match_cohort
from sewer_ray.workflows.plan.settings import PlanSettings


@dataclass(frozen=True)
class ModelledNetwork:
    inventory: Inventory
    reaches: Reaches
    model_names: tuple[str, ...]
    """For each of the reaches' models."""
    offered: tuple[Model, ...]
    """All the models that the user gave, whether or not a pipe has them."""
    materials: list[MaterialModel]
    cautions: list[str]


def assemble(
    inventory: Inventory, source: ModelSource, settings: PlanSettings, years: int
) -> ModelledNetwork:
    """Give each material its cohort's model from `source`, or else the model for all pipes."""
    default, cohorts = load_model(source), _cohorts(source)
    matched = [match_cohort(material, cohorts) for material in inventory.materials]
    used = list(dict.fromkeys(matched))
    models = tuple(default if name is None else cohorts[name] for name in used)
    names = tuple(default.name if name is None else name for name in used)
    material_models = np.array([used.index(name) for name in matched])
    pipes = whole_pipes(
        models,
        inventory.age,
        inventory.length_m,
        inventory.diameter_mm,
        model_index=material_models[inventory.material_index],
        inspected_age=inventory.inspected_age,
        grade=inventory.inspected_grade,
    )

    counts = np.bincount(inventory.material_index, minlength=len(matched))
    materials = [
        MaterialModel(
            material=inventory.materials[index],
            pipes=int(counts[index]),
            model=names[material_models[index]],
            fallback=matched[index] is None,
        )
        for index in np.argsort(-counts, kind="stable")
    ]
    cautions = _fallback_cautions(materials, default, bundled=default in map(load_model, BUNDLED))
    for index, model in enumerate(models):
        oldest = pipes.age[pipes.model_index == index].max() + years
        cautions += _model_cautions(model, names[index], oldest, settings)
    reaches = pipes.split(settings.reach_m)
    offered, cautions = (default, *cohorts.values()), list(dict.fromkeys(cautions))
    return ModelledNetwork(inventory, reaches, names, offered, materials, cautions)


def _cohorts(source: ModelSource) -> dict[str, Model]:
    if isinstance(source, str | os.PathLike):
        one_cohort = re.search(r"\.ya?ml:", str(source))
        return {} if one_cohort else load_model_file(str(source)).cohorts
    model = source if isinstance(source, Model) else source.model
    return model.cohorts if isinstance(model, ModelFile) else {}


def _fallback_cautions(materials: list[MaterialModel], default: Model, bundled: bool) -> list[str]:
    fallback = [row for row in materials if row.fallback]
    if not fallback:
        return []
    pipes, total = (sum(row.pipes for row in rows) for rows in (fallback, materials))
    text = f"The default model, {default.name}, stands in for {pipes:,} of {counted(total, 'pipe')}"
    if not bundled:
        return [f"{text}, whose material has no model of its own."]
    others = sum(row.pipes for row in fallback if not is_concrete(row.material))
    return [
        f"{text}. It describes Breda's concrete sewers, not yours"
        + (f", and {others:,} of yours are not known to be concrete" if others else "")
        + ". Run `sewer-ray fit` on your own inspections and give the result as --model."
    ]


def _model_cautions(model: Model, name: str, oldest: float, settings: PlanSettings) -> list[str]:
    cautions = [f"Model {name}: {text}" for text in model.cautions]
    if model.failure_from:
        cautions.append(
            f"Failure rates are borrowed from the model {model.failure_from}: the records held "
            "no failures. They drive most of the cost in this plan."
        )
    if model.segment_m and model.segment_m != settings.pipe.segment_m:
        cautions.append(
            f"The model {name} was fitted to segments of {model.segment_m:g} m, and this plan has "
            f"{settings.pipe.segment_m:g} m. Add --set pipe.segment_m={model.segment_m:g}."
        )
    return [*cautions, *filter(None, [model.extrapolation_warning(oldest)])]
