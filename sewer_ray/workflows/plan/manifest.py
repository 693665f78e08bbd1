"""What tells whether a folder holds the same plan, and whether two plans share a basis."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sewer_ray.degradation.files import ModelSource, load_model_file
from sewer_ray.degradation.model import Model
from sewer_ray.planning.network.modelling import ModelledNetwork

DERIVED = ("columns", "pipes_as_read")
"""What we made of the user's files. A later release may read the same files better."""


def network_entries(
    network: ModelledNetwork, source: ModelSource, stored: Mapping[str, Any] | None
) -> dict[str, Any]:
    """Files go by their content, so that moving one does not stop a resume."""
    models = {
        name: model.model_dump(mode="json", exclude_defaults=True)
        for name, model in zip(network.assignment.names, network.assignment.models, strict=True)
    }
    # Which of the given models are used, and how one is written down, may change with a release.
    file, earlier = load_model_file(source), (stored or {}).get("models")
    given = (file.pooled, *file.cohorts.values())
    if earlier and all(Model(**model) in given for model in earlier.values()):
        models = earlier
    return {
        "inventory": network.inventory.digest,
        "as_of": network.inventory.as_of,
        "models": models,
        "columns": network.inventory.columns,
        "pipes_as_read": _pipes_digest(network),
        "owner": network.owner and network.owner.model_dump(mode="json", exclude_defaults=True),
        "side_files": network.side_files or None,
    }


def basis(network: ModelledNetwork, settings: Mapping[str, Any]) -> str:
    """A digest of the problem and `settings`, without the budget and the target."""
    problem = network.problem
    terms = [problem.scenario.model_dump(), problem.years, network.first_year, network.side_files]
    owner = network.owner and network.owner.model_dump(mode="json", exclude={"budget", "target"})
    return digest([json.dumps([_pipes_digest(network), *terms, owner, settings])])


def _pipes_digest(network: ModelledNetwork) -> str:
    arrays = [each for each in vars(network.reaches).values() if isinstance(each, np.ndarray)]
    assigned = network.assignment
    models = [*assigned.models, *(model for draw in assigned.draws for model in draw.models)]
    return digest([*arrays, *(model.model_dump_json() for model in models)])


def digest(parts: Iterable[np.ndarray | str]) -> str:
    found = hashlib.sha256()
    for part in parts:
        found.update(part.encode() if isinstance(part, str) else part.tobytes())
    return found.hexdigest()
