"""The synthetic town that several benchmarks plan."""

import tempfile
from pathlib import Path

from sewer_ray.planning.owner.example import example_owner
from sewer_ray.planning.owner.file import Owner, load_owner
from sewer_ray.records.inventory import Inventory
from sewer_ray.records.synthetic import BREDA_PIPES, as_table, synthetic_network
from sewer_ray.workflows.inventory import read_inventory


def example_town(pipes: int = BREDA_PIPES) -> tuple[Inventory, Owner]:
    """The pipes and the owner's file that `example` writes, known by age alone."""
    inventory = read_inventory(
        as_table(synthetic_network(0, pipes, as_of=2027)), as_of=2027
    ).inventory
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "owner.yaml")
        file.write_bytes(example_owner(inventory))
        return inventory, load_owner(file)
