from typing import Annotated

import typer

from sewer_ray.cli.options import Json, ModelOption, Seed
from sewer_ray.cli.output import emit
from sewer_ray.cli.record_options import AsOf
from sewer_ray.records.options import ReadOptions


def example(
    out: Annotated[str, typer.Option(metavar="DIR", help="Folder for the files.")] = "example",
    pipes: Annotated[int, typer.Option(min=1, max=2_000_000, help="How many pipes.")] = 25_727,
    geojson: Annotated[
        bool, typer.Option("--geojson", help="Also write the pipes with lines, for a map.")
    ] = False,
    model: ModelOption = "typical",
    as_of: AsOf = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Write a synthetic town: its sewers, inspections, road works, owner's file and experiments."""
    from sewer_ray.planning.owner.example import example_owner
    from sewer_ray.records import synthetic
    from sewer_ray.records.files import export
    from sewer_ray.records.surveys import codes
    from sewer_ray.workflows.experiment.files import bundled_experiments

    year = int(ReadOptions(as_of=as_of).year)
    network = synthetic.synthetic_network(seed, pipes, with_lines=geojson, as_of=year)
    table = synthetic.as_table(network)
    inspections = synthetic.synthetic_inspections(network, model, seed)
    files = export.csv_files({"pipes.csv": table, "inspections.csv": inspections})
    files |= export.csv_files({"roadworks.csv": synthetic.synthetic_roadworks(network, seed)})
    if network.lines:
        roads = synthetic.synthetic_main_roads(network)
        files["main-roads.geojson"] = export.geojson_file(*roads)
        files["pipes.geojson"] = export.geojson_file(table, network.lines)
    files["owner.yaml"] = example_owner(network)
    files |= {f"experiments/{p.name}": p.read_bytes() for p in bundled_experiments().values()}
    files[codes.BUNDLED.name] = codes.BUNDLED.read_bytes()
    written = export.write_new(out, files)
    document = {
        "synthetic": True,
        "pipes": len(network),
        "total_length_m": round(network.total_length_m, 2),
        "inspections": len(inspections),
        "files": written,
    }
    emit(
        as_json,
        document,
        f"A synthetic network of {len(network):,} pipes and {network.total_length_m / 1000:,.0f} "
        f"km, with {len(inspections):,} inspections graded from 1 (best) to 5 (worst):",
        *(f"  {name}" for name in written),
    )
