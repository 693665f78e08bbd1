"""`predict`: the condition of each pipe of an inventory in some year, if it is left alone."""

import hashlib
import math
import numbers
from typing import Unpack

from sewer_ray.degradation.files import TYPICAL, ModelFile, ModelSource, load_model_file
from sewer_ray.errors import InputError
from sewer_ray.pipe.scenario import Inspection, Pipe
from sewer_ray.planning.network.modelling import ModelledNetwork, model_network
from sewer_ray.planning.network.settings import NetworkSettings
from sewer_ray.planning.owner.file import Owner, OwnerSource, PriceList, load_owner
from sewer_ray.planning.programme.prediction import STEM, Prediction, prediction_table
from sewer_ray.records.files.export import set_aside_tables
from sewer_ray.records.files.formats import Source
from sewer_ray.records.files.layers import write_layers
from sewer_ray.records.opening import open_inventory
from sewer_ray.records.options import Reading
from sewer_ray.records.topology.graph import network_facts
from sewer_ray.report.build import write_report
from sewer_ray.storage.runs import open_run, write_results
from sewer_ray.storage.tables import write_csv
from sewer_ray.workflows.inventory import InventorySource
from sewer_ray.workflows.public import Location, public

MAX_YEARS_AHEAD = 300
MAX_WORKBOOK_ROWS = 50_000
"""A longer workbook would take longer to write than all the rest."""


@public
def predict(
    inventory: InventorySource,
    *,
    model: ModelSource,
    inspections: Source | None = None,
    year: float | None = None,
    owner: OwnerSource | None = None,
    done: Source | None = None,
    out: Location | None = None,
    **reading: Unpack[Reading],
) -> Prediction:
    """Each pipe's chance of each grade in `year`, and of failing after that, if it is left alone.

    A pipe starts from its last inspection if it has one, and otherwise from its age and from what
    is known of the pipes laid with it. Ray does not start.

    Args:
        inventory: The list of pipes: a file, a table, a frame, or what `read_inventory` gave.
        model: A fit's result, folder or model file, or the name of a bundled model.
        inspections: Records to join by the pipes' ids, if the inventory lacks the last grades.
        year: The year to predict. By default that of `as_of`.
        owner: An owner's file or its keys, for the rate of collapses, the years of lining, the
            material of linings and the error of surveys.
        done: Work that has been finished, as a table of `id`, `work` and `year`.
        out: A folder for the table, GIS layers and a report.
        **reading: How to read the files, as for `read_inventory`.

    Returns:
        A row for each pipe in `table`, and in `model_check` whether the surveys bear the model out.
    """
    file, terms = load_model_file(model), None if owner is None else _left_alone(load_owner(owner))
    pipes = open_inventory(inventory, inspections, reading)
    year = pipes.as_of if year is None else year
    if not isinstance(year, numbers.Real) or not 0 <= year - pipes.as_of <= MAX_YEARS_AHEAD:
        raise InputError(
            f"--year is {year}. Give one from {pipes.as_of:g} to "
            f"{pipes.as_of + MAX_YEARS_AHEAD:g}. To look at an earlier year, give it as --as-of."
        )
    # A fitted model's rates are for the segments that it was fitted to.
    scenario = NetworkSettings(pipe=Pipe(segment_m=file.segment_m or 1.0), inspection=Inspection())
    years = max(1, math.ceil(year - pipes.as_of))
    network = model_network(
        pipes, file, scenario, years, terms, split=False, draws=False, done=done
    )
    found = Prediction(
        source=pipes.source,
        as_of=pipes.as_of,
        year=year,
        pipes=len(pipes),
        total_length_m=pipes.total_length_m,
        set_aside=len(pipes.set_aside),
        columns=pipes.columns,
        network=network_facts(pipes.topology),
        materials=network.assignment.materials,
        model_check=network.assignment.check,
        risks_borrowed=network.failure_factor is None and _borrows_failures(file),
        notes=[note for note in pipes.notes if note not in pipes.alerts],
        cautions=list(dict.fromkeys([*pipes.alerts, *network.cautions])),
        files=[],
        report=None,
        table=prediction_table(network, year),
    )
    inputs = [inventory, inspections, model, owner, done]
    return found if out is None else _store(found, network, out, inputs)


def _left_alone(owner: Owner) -> Owner:
    """Without all that concerns work, which a prediction has none of."""
    unused = {
        "budget": None,
        "target": None,
        "committed": (),
        "excluded": (),
        "rules": (),
        "roadworks": (),
        "roadworks_file": None,
        "prices": PriceList(),
    }
    return owner.model_copy(update=unused)


def _borrows_failures(model: ModelFile) -> bool:
    """Only a fit to records that hold failures has rates of the owner's own."""
    is_fitted = model.last_observed_age is not None and model != load_model_file(TYPICAL)
    return model.failure_from is not None or not is_fitted


def _store(
    found: Prediction, network: ModelledNetwork, out: Location, inputs: list[object]
) -> Prediction:
    inventory, digest = network.inventory, hashlib.sha256()
    for name in ("length_m", "diameter_mm", "age", "poor_chance", "risk_10y"):
        digest.update(found.table[name].to_numpy().round(4).tobytes())
    decisive = {
        "inventory": inventory.digest,
        "as_of": found.as_of,
        "year": found.year,
        "models": [
            each.model_dump(mode="json", exclude_defaults=True)
            for each in network.assignment.models
        ],
        "owner": network.owner and network.owner.model_dump(mode="json", exclude_defaults=True),
        "done": network.side_files.get("--done"),
        "pipes_as_read": digest.hexdigest(),
    }
    with open_run(out, "predict", decisive, derived=["pipes_as_read"], inputs=inputs) as folder:
        names = write_layers(folder, STEM, found.table, inventory.lines, MAX_WORKBOOK_ROWS)
        for name, rows in set_aside_tables(inventory).items():
            if len(rows):
                write_csv(folder, name, rows)
                names.append(name)
        write_results(folder, found.model_dump(mode="json", exclude={"files", "report"}))
        written = {"files": [folder.locate(name) for name in names], "report": write_report(folder)}
    return found.model_copy(update=written)
