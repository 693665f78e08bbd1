"""What the collapse of each pipe costs, and what that is made of."""

from collections.abc import Mapping

import numpy as np

from sewer_ray.errors import InputError
from sewer_ray.planning.owner.columns import column_of
from sewer_ray.planning.owner.file import EUROS, FailureCost, Nearby, Owner
from sewer_ray.records.inventory import Inventory
from sewer_ray.records.side_tables import SideTable
from sewer_ray.wording import counted


def failure_parts(
    inventory: Inventory, owner: Owner, usual: float, layers: Mapping[str, SideTable]
) -> tuple[dict[str, np.ndarray], list[str]]:
    """The parts of each pipe's failure cost, and what the owner should know about them.

    They are `base`, `upstream`, and `near` followed by the name of each layer.
    """
    given, named = owner.failure_cost, f"{owner.source}: failure_cost"
    assert given is not None
    base, cautions = _by_column(inventory, given, named)
    gaps = np.isnan(base)
    if gaps.any() and given.default is None:
        whose = f"The column {given.column}" if given.column else named
        lacking = f"{whose} gives no failure cost for {counted(gaps.sum(), 'pipe')}"
        if owner.currency != EUROS:
            raise InputError(f"{lacking}. Add failure_cost.default to {owner.source}.")
        cautions.append(f"{lacking}, so €{usual:,.0f} stands in. Add failure_cost.default.")
    parts = {"base": np.where(gaps, usual if given.default is None else given.default, base)}
    if given.per_upstream_km:
        topology = inventory.topology
        drained_m = inventory.length_m if topology is None else topology.upstream_m
        parts["upstream"] = given.per_upstream_km * drained_m / 1000
        if topology is None:
            cautions.append(
                f"{named}.per_upstream_km counts each pipe's own length alone, since the inventory "
                "has neither node ids nor lines to say what drains through it."
            )
    for nearby in given.near:
        is_near = _is_near(inventory, nearby, layers[nearby.layer], f"{named}.near")
        name = f"near {nearby.name}"
        parts[name] = parts.get(name, 0) + np.where(is_near, nearby.add, 0.0)
        if not is_near.any():
            cautions.append(
                f"No pipe lies within {nearby.within_m:g} m of {nearby.layer}. If some do, check "
                "the coordinate systems of that layer and of the inventory."
            )
    if given.near and inventory.lines and (undrawn := inventory.lines.shapes.tolist().count(None)):
        cautions.append(f"For want of a line, {counted(undrawn, 'pipe')} cannot be near anything.")
    return parts, cautions


def _by_column(
    inventory: Inventory, given: FailureCost, named: str
) -> tuple[np.ndarray, list[str]]:
    """NaN where the column gives no cost."""
    costs = np.full(len(inventory), np.nan)
    if given.column is None:
        return costs, []
    if given.values is not None:
        column = column_of(inventory, given.column, True, named)
        labels, index = np.unique(column.astype(str), return_inverse=True)
        by_label = {label.casefold(): cost for label, cost in given.values.items()}
        costs = np.array([by_label.get(label.casefold(), np.nan) for label in labels])[index]
        present, cautions = {label.casefold() for label in labels}, []
        if absent := [label for label in given.values if label.casefold() not in present]:
            cautions.append(
                f"No pipe has {', '.join(absent[:10])} in the column {given.column}, so that "
                f"failure cost is not used. The column holds {', '.join(labels[:10])}."
            )
        return costs, cautions
    column = column_of(inventory, given.column, False, named)
    if column.dtype == object or (column < 0).any() or (column > 1e12).any():
        raise InputError(
            f"{named} names the column {given.column}, which does not hold amounts of money. For a "
            "column of labels, add `values` with the cost for each, as in values: {Trunk: 400000}."
        )
    return column, []


def _is_near(inventory: Inventory, nearby: Nearby, layer: SideTable, named: str) -> np.ndarray:
    if inventory.lines is None or layer.shapes is None:
        bare = inventory.source if inventory.lines is None else layer.source
        raise InputError(
            f"{named} needs a map, and {bare} has no geometry. Give it as a GIS layer, such as a "
            "GeoPackage, or leave the key out."
        )
    try:
        pairs = inventory.lines.near(layer.shapes, nearby.within_m)
    except InputError as error:
        raise InputError(f"{layer.source} and {inventory.source}: {error}") from None
    return np.isin(np.arange(len(inventory)), pairs[:, 0])
