"""What decides whether a folder holds the same plan."""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sewer_ray.degradation.model import Model
from sewer_ray.workflows.plan.network import ModelledNetwork

DERIVED = ("columns", "pipes_as_read")
"""What we made of the user's files. A later release may read the same files better."""


def network_entries(network: ModelledNetwork, stored: Mapping[str, Any] | None) -> dict[str, Any]:
    """Files go by their content, so that moving one does not stop a resume."""
    models = {
        name: model.model_dump(mode="json", exclude_defaults=True)
        for name, model in zip(network.model_names, network.reaches.models, strict=True)
    }
    # Which of the given models are used, and how one is written down, may change with a release.
    earlier = (stored or {}).get("models")
    if earlier and all(Model(**model) in network.offered for model in earlier.values()):
        models = earlier
    return {
        "inventory": network.inventory.digest,
        "as_of": network.inventory.as_of,
        "models": models,
        "columns": network.inventory.columns,
        "pipes_as_read": network_digest(network),
    }


def network_digest(network: ModelledNetwork) -> str:
    arrays = [each for each in vars(network.reaches).values() if isinstance(each, np.ndarray)]
    return digest(
        [*arrays, np.array([model.model_dump_json() for model in network.reaches.models])]
    )


def digest(arrays: Iterable[np.ndarray]) -> str:
    found = hashlib.sha256()
    for array in arrays:
        found.update(array.tobytes())
    return found.hexdigest()
