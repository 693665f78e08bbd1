"""The files that a plan leaves for people and their programs."""

import pyarrow as pa

from sewer_ray.planning.network import ModelledNetwork
from sewer_ray.records.layers import write_layers
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.tables import write_csv
from sewer_ray.workflows.plan.lines import reach_lines


def write_set_aside(folder: Folder, network: ModelledNetwork) -> None:
    inventory = network.inventory
    write_csv(folder, "set-aside.csv", inventory.set_aside)
    if len(inventory.inspections_set_aside):
        write_csv(folder, "set-aside-inspections.csv", inventory.inspections_set_aside)


def write_plan(folder: Folder, network: ModelledNetwork, table: pa.Table) -> list[str]:
    """Returns the names of the files that hold the plan."""
    lines = network.inventory.lines
    return write_layers(folder, "plan", table, lines and reach_lines(lines, network.reaches))
