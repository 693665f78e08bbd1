"""An inventory as read, written out again."""

import json
import tempfile
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import shapely

from sewer_ray.degradation.model import SEVERITIES
from sewer_ray.errors import InputError
from sewer_ray.records.files.geometry import Lines
from sewer_ray.records.inventory import Inventory
from sewer_ray.records.options import PLACE_ROLES
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.tables import write_csv


def pipe_table(pipes: Inventory) -> pa.Table:
    table = {
        "id": pipes.ids,
        "length_m": pipes.length_m,
        "diameter_mm": pipes.diameter_mm,
        "age": pipes.age.round(3),
        "material": pa.array(pipes.materials).take(pipes.material_index),
    }
    if pipes.inspected_grade.any():
        never = pipes.inspected_grade == 0
        table["inspected_age"] = pa.array(pipes.inspected_age.round(3), mask=never)
        table["inspected_grade"] = pa.array(pipes.inspected_grade, mask=never)
    if pipes.defects:
        counts = pipes.defects.counts()[:, :SEVERITIES]
        starts = np.arange(len(pipes) + 1, dtype=np.int32) * SEVERITIES
        unknown = pa.array(~pipes.defects.located)
        table["counts"] = pa.ListArray.from_arrays(starts, counts.ravel(), mask=unknown)
    if pipes.lined_age is not None and not np.isnan(pipes.lined_age).all():
        table["lined_age"] = pa.array(pipes.lined_age.round(3), mask=np.isnan(pipes.lined_age))
    if pipes.filled:
        marks = [np.where(rows, role, "") for role, rows in pipes.filled.items()]
        table["filled"] = [" ".join(filter(None, roles)) for roles in zip(*marks, strict=True)]
    return pa.table(table | network_columns(pipes))


def network_columns(pipes: Inventory) -> dict[str, pa.Array]:
    """Of the nodes, street, district and upstream length, those that the file gave."""
    table = {}
    if (topology := pipes.topology) and topology.joined_by == "nodes":
        table["from_node"], table["to_node"] = (topology.names.take(e) for e in topology.nodes.T)
    for role in PLACE_ROLES:
        if role in pipes.columns:
            table[role] = pa.array(pipes.column(role, labels=True), pa.string())
    if topology:
        table["upstream_m"] = pa.array(topology.upstream_m.round(3))
    return table


def set_aside_tables(pipes: Inventory) -> dict[str, pa.Table]:
    """The rows that could not be used, by the name of their file."""
    tables = {"set-aside.csv": pipes.set_aside}
    if len(pipes.inspections_set_aside):
        tables["set-aside-inspections.csv"] = pipes.inspections_set_aside
    return tables


def csv_files(tables: Mapping[str, pa.Table]) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Folder(scratch)
        for name, table in tables.items():
            write_csv(folder, name, table)
        return {name: folder.read(name) for name in tables}


def geojson_file(table: pa.Table, lines: Lines) -> bytes:
    """In longitude and latitude, if the lines' coordinate system is known."""
    lonlat = lines.in_lonlat()
    # Nine decimals of a degree are a tenth of a millimetre.
    shapes = shapely.to_geojson(shapely.transform(lonlat.shapes, lambda xy: xy.round(9)))
    features = ", ".join(
        f'{{"type": "Feature", "properties": {json.dumps(row)}, "geometry": {shape or "null"}}}'
        for row, shape in zip(table.to_pylist(), shapes, strict=True)
    )
    return f'{{"type": "FeatureCollection", "features": [{features}]}}'.encode()


def write_new(out: str, files: Mapping[str, bytes]) -> list[str]:
    """Write all the files, or none if one would replace other content. Returns their places."""
    folder = Folder(out)
    for name, content in files.items():
        if folder.exists(name) and folder.read(name) != content:
            raise InputError(
                f"{folder.locate(name)} exists, with other content. Delete it or give a new --out."
            )
    for name, content in files.items():
        folder.write(name, content)
    return [folder.locate(name) for name in files]
