"""The files that a plan leaves for people and their programs."""

import numpy as np
import pyarrow as pa
import shapely

from sewer_ray.records.export import geojson_file
from sewer_ray.storage import archives
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.tables import MAX_XLSX_ROWS, write_csv, write_parquet, write_xlsx
from sewer_ray.workflows.plan.lines import reach_lines
from sewer_ray.workflows.plan.network import ModelledNetwork


def write_set_aside(folder: Folder, network: ModelledNetwork) -> None:
    inventory = network.inventory
    write_csv(folder, "set-aside.csv", inventory.set_aside)
    if len(inventory.inspections_set_aside):
        write_csv(folder, "set-aside-inspections.csv", inventory.inspections_set_aside)


def write_plan(folder: Folder, network: ModelledNetwork, table: pa.Table) -> list[str]:
    """Returns the names of the files that hold the plan."""
    write_csv(folder, "plan.csv", table)
    write_parquet(folder, "plan.parquet", table)
    names = ["plan.csv", "plan.parquet"]
    if len(table) <= MAX_XLSX_ROWS:
        write_xlsx(folder, "plan.xlsx", table)
        names.append("plan.xlsx")
    drawn = network.inventory.lines
    if drawn and (lines := reach_lines(drawn, network.reaches)):
        folder.write("plan.geojson", geojson_file(table, lines))
        lines = lines.in_lonlat()
        sizes = shapely.get_num_points(shapely.get_parts(lines.shapes))
        arrays = {
            "xy": shapely.get_coordinates(lines.shapes),
            "part_starts": np.cumsum([0, *sizes]),
            "starts": np.cumsum([0, *shapely.get_num_geometries(lines.shapes)]),
        }
        folder.write("map.npz", archives.pack("results", {"lonlat": lines.is_lonlat}, arrays))
        names.append("plan.geojson")
    return names
