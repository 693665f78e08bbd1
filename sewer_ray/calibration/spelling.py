"""Finding one file's labels among those of a model that was fitted to another."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from sewer_ray.degradation.scaling import CategoryEffect, NumberEffect
from sewer_ray.records.cells.materials import match_cohort
from sewer_ray.records.columns.names import squeezed


def match(label: str, known: Sequence[str], column: str) -> str | None:
    """Materials also match across languages and abbreviations, so Beton is concrete."""
    if column == "material":
        return match_cohort(label, known)
    if label in known:
        return label
    return next((name for name in known if squeezed(name) == squeezed(label) != ""), None)


def as_fitted(column: str, values: np.ndarray, effect: NumberEffect | CategoryEffect) -> np.ndarray:
    """A covariate's values, with labels spelled as its `effect` spells them."""
    if isinstance(effect, NumberEffect):
        return values
    encoded = pa.array(values, pa.string()).dictionary_encode()
    levels = [effect.typical, *effect.factors]
    distinct = [match(each, levels, column) or each for each in encoded.dictionary.to_pylist()]
    return np.array(distinct, object)[encoded.indices.to_numpy()]
