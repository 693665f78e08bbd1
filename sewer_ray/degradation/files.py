"""Model files, and the bundled models: a typical town, and three of Breda's concrete pipes."""

import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import yaml
from pydantic import Field

from sewer_ray.degradation.model import Model
from sewer_ray.errors import InputError
from sewer_ray.settings import dump_yaml, read_yaml, suggestion, validate
from sewer_ray.storage.folder import Folder, is_uri
from sewer_ray.storage.formats import stamp, unstamp

BREDA = ("exponential", "gompertz", "weibull")
TYPICAL = "typical"
BUNDLED = (*BREDA, TYPICAL)
MODEL_FILE = "model.yaml"
BOOTSTRAP_FOLDER = "bootstrap"

_SUFFIXES = (".yaml", ".yml")
_UNMAPPED = "unmapped_grades"


class ModelFile(Model):
    """The model for all pipes, and optionally one for each cohort."""

    cohorts: dict[str, Model] = Field(default_factory=dict)
    by: str = "material"
    """The column of an inventory that names each pipe's cohort."""

    @property
    def pooled(self) -> Model:
        return Model(**{key: getattr(self, key) for key in Model.model_fields})


@runtime_checkable
class HoldsModel(Protocol):
    """A result, such as that of `fit`."""

    @property
    def model(self) -> Model: ...


@runtime_checkable
class HoldsBootstrap(Protocol):
    @property
    def bootstrap_models(self) -> Sequence[ModelFile]: ...


ModelSource = str | os.PathLike[str] | Model | HoldsModel


def load_model(source: ModelSource) -> Model:
    """Open a bundled model by name, a model file, or one cohort as `model.yaml:COHORT`."""
    return load_model_file(source).pooled


def load_model_file(source: ModelSource) -> ModelFile:
    """As `load_model`, but with the cohorts, unless `source` picks one."""
    if isinstance(source, HoldsModel):
        source = source.model
    if isinstance(source, Model):
        return source if isinstance(source, ModelFile) else ModelFile(**dict(source))
    location, cohort = _split_cohort(str(source))
    stored = _open(location)
    if cohort is None:
        return stored
    for name, model in stored.cohorts.items():
        if name.casefold() == cohort.casefold():
            return ModelFile(**dict(model))
    known = ", ".join(stored.cohorts) or "none, so leave out the colon"
    raise InputError(f"{location} has no cohort {cohort}. Its cohorts are: {known}.")


def load_bootstrap(source: ModelSource) -> Sequence[ModelFile]:
    """The bootstrap models of a fit's folder or result. A model or its file has none."""
    if isinstance(source, HoldsBootstrap):
        return source.bootstrap_models
    if not isinstance(source, str | os.PathLike) or not _is_folder(location := str(source)):
        return []
    folder = Folder(location)
    inside = [name for name in folder.files() if name.startswith(f"{BOOTSTRAP_FOLDER}/")]
    return [_open(folder.locate(name)) for name in inside if name.endswith(_SUFFIXES)]


def _is_folder(location: str) -> bool:
    if is_uri(location):
        names_a_file = any(suffix in location for suffix in _SUFFIXES)
        return not names_a_file and Folder(location).exists(MODEL_FILE)
    return location.lower() not in BUNDLED and Path(location).expanduser().is_dir()


def _open(source: str) -> ModelFile:
    if source.lower() in BUNDLED:
        return _bundled(source.lower())
    if not is_uri(source) and not Path(source).expanduser().exists():
        raise InputError(
            f"The model {source} is neither a file nor one of {', '.join(BUNDLED)}."
            + suggestion(source, BUNDLED)
        )
    if _is_folder(source):
        source = Folder(source).locate(MODEL_FILE)
    return model_from(read_yaml(source), source)


def model_from(document: Mapping[str, Any], source: str) -> ModelFile:
    """Check what a model file holds."""
    content = unstamp("model", document, source, optional=True)
    if _UNMAPPED in content:
        raise InputError(
            f"{source} was fitted on a scale of {str(content[_UNMAPPED])[:10]} grades, and the "
            "simulator needs five severities. Run fit again with five places in --grades, an empty "
            "one for each severity that the scale lacks, as in --grades A,B,,C,D."
        )
    return validate(ModelFile, content, source)


def dump_model(
    model: Model,
    cohorts: Mapping[str, Model] | None = None,
    *,
    by: str | None = None,
    unmapped_grades: int | None = None,
) -> bytes:
    """A model over `unmapped_grades` instead of severities can be read, but not simulated."""
    content = _written(model)
    if unmapped_grades is not None:
        content = {_UNMAPPED: unmapped_grades, **content}
    if cohorts:
        content |= {"by": by} if by else {}
        content["cohorts"] = {name: _written(each) for name, each in cohorts.items()}
    return dump_yaml(stamp("model", content))


def _written(model: Model) -> dict[str, Any]:
    named = {edge: dict(hazard) for edge, hazard in model.hazards.items()}
    written = model.model_dump(mode="json", exclude_defaults=True) | {"hazards": named}
    if model.batches and model.batches.known:
        written["batches"]["known"] = _OnePerLine(written["batches"]["known"])
    return written


class _OnePerLine(dict[str, str]):
    """A long mapping, which would otherwise be written as one paragraph."""


yaml.SafeDumper.add_representer(
    _OnePerLine, lambda dumper, each: dumper.represent_mapping("tag:yaml.org,2002:map", each, False)
)


@functools.cache
def _bundled(name: str) -> ModelFile:
    return _open(str(Path(__file__).parent / ("breda" if name in BREDA else "") / f"{name}.yaml"))


def _split_cohort(source: str) -> tuple[str, str | None]:
    for suffix in _SUFFIXES:
        location, found, cohort = source.partition(f"{suffix}:")
        if found:
            return location + suffix, cohort
    return source, None
