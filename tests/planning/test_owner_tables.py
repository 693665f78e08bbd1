"""Road works, what lies near a pipe, and finished work."""

import json

import numpy as np
import pyarrow as pa
import pyogrio.raw
import pyproj
import pytest
import shapely

import sewer_ray
from sewer_ray.errors import InputError
from sewer_ray.planning.network.lines import reach_lines
from sewer_ray.planning.network.modelling import model_network
from sewer_ray.planning.owner.file import load_owner
from sewer_ray.planning.simulation.allocation import Bids
from sewer_ray.planning.simulation.step import NetworkSimulation
from sewer_ray.workflows.plan.settings import plan_settings

REPAIR, REPLACE, SURVEY, LINE = 1, 2, 3, 6
UTM = 25832
EAST, NORTH = 500_000, 5_700_000
PRICES = {
    "line": {"per_m": 200},
    "replace": {"fixed": 10_000, "shared": 6000, "per_m": 1000},
}
# Two pipes of one street, a side street that joins between them, and a long outfall.
PIPES = [
    ("007", "Main Street", "a", "b", [(0, 0), (40, 0)]),
    ("008", "Main Street", "b", "c", [(40, 0), (80, 0)]),
    ("=9", "Königstraße", "d", "b", [(40, 40), (40, 0)]),
    ("out", "Mill Lane", "c", "e", [(230, 0), (80, 0)]),
]


def placed(shape):
    return shapely.transform(shape, lambda xy: xy + np.array([EAST, NORTH]))


def in_degrees(shape):
    convert = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform
    return shapely.transform(placed(shape), convert, interleaved=False)


def layer(path, shape, **fields):
    columns = [
        np.array([each], object if isinstance(each, str) else None) for each in fields.values()
    ]
    wkb = np.array([placed(shape).wkb], object)
    pyogrio.raw.write(
        path, wkb, columns, list(fields), geometry_type=shape.geom_type, crs=f"EPSG:{UTM}"
    )
    return path


@pytest.fixture(scope="module")
def inventory(tmp_path_factory):
    features = [
        {
            "type": "Feature",
            "geometry": json.loads(shapely.to_geojson(in_degrees(shapely.LineString(points)))),
            "properties": {"id": name, "street": street, "from_node": start, "to_node": end}
            | {"length_m": shapely.LineString(points).length, "diameter_mm": 300}
            | {"installed": 1970, "grade": 5, "inspected": 2024},
        }
        for name, street, start, end, points in PIPES
    ]
    path = tmp_path_factory.mktemp("town") / "pipes.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return sewer_ray.read_inventory(path, as_of=2027, grades="1,2,3,4,5").inventory


@pytest.fixture
def network(inventory):
    def build(terms=None, done=None, split=True, **keys):
        terms = load_owner(terms or {"prices": PRICES, "failures_per_year": 0} | keys)
        return model_network(
            inventory, "typical", plan_settings(), 12, terms, done=done, split=split
        )

    return build


def started(problem):
    simulation = NetworkSimulation(problem)
    simulation.reset(0)
    return simulation


def test_road_works_cut_the_price_in_their_year_and_then_close_the_road(network):
    works = [{"street": "MAIN ST.", "year": 2028, "saving": "30%", "no_dig_years": 2}]
    problem = network(roadworks=works).problem
    bids = Bids(np.array([REPLACE, REPLACE, LINE, 0, 0]), np.zeros(5))
    simulation, apart = started(problem), started(problem.without_coordination())
    steps = [simulation.step(bids) for _ in range(10)]
    assert [each.costs[:2].sum() for each in steps[::2]] == pytest.approx(
        [94e3, 65_800, 0, 0, 94e3]
    )
    assert steps[2].road_saved.sum() == pytest.approx(30_000)
    assert [apart.step(bids).costs[:2].sum() for _ in range(6)][::2] == [94e3, 94e3, 0]


def test_a_project_partly_under_road_works_pays_the_dearer_set_up(network):
    problem = network(roadworks={"ids": 7, "year": 2027, "saving": 0.5}).problem
    done = started(problem).step(Bids(np.array([REPLACE, REPLACE, 0, 0, 0]), np.zeros(5)))
    assert done.costs.sum() == pytest.approx(22_000 + 44_000 + 6000)


def test_road_works_read_alike_from_a_list_a_table_and_a_layer(network, tmp_path):
    terms = {"year": 2029, "saving": 0.25, "no_dig_years": 8}
    (tmp_path / "by-street.csv").write_text(
        "ID;Street;Year;Saving;No-dig years\n1;Main St;2029;25 %;8"
    )
    (tmp_path / "by-id.csv").write_text(
        'ids,year,saving,no_dig_years\n"7, 008",2029-05-01,0.25,8\n'
    )
    layer(tmp_path / "axis.gpkg", shapely.LineString([(0, 3), (80, 3)]), **terms)
    layer(tmp_path / "area.gpkg", shapely.box(-5, -5, 85, 5), **terms)
    for name in ("by-street.csv", "by-id.csv", "axis.gpkg", "area.gpkg"):
        (tmp_path / "owner.yaml").write_text(f"roadworks: {name}")
        read = network(tmp_path / "owner.yaml")
        assert read.reaches.roadworks.saving_in(2).tolist() == [0.25, 0.25, 0, 0, 0], name
        assert [read.reaches.roadworks.no_dig_in(year)[0] for year in (2, 3, 10, 11)] == [
            0,
            1,
            1,
            0,
        ]
        assert list(read.side_files) == [name]


def test_road_works_over_no_pipe_are_named(network):
    works = [{"street": each, "year": 2028, "saving": 0.2} for each in ("Konigstr.", "Mil Lane")]
    read = network(roadworks=works)
    assert read.reaches.roadworks.saving_in(1).tolist() == [0, 0, 0.2, 0, 0]
    assert any("Mil Lane (did you mean Mill Lane?)" in each for each in read.cautions)
    with pytest.raises(InputError, match="None of the road works is over a pipe"):
        network(roadworks=works[1:])


def test_work_cannot_be_committed_under_a_new_road_or_against_a_ban(network):
    job = {"id": "007", "work": "replace", "year": 2028}
    with pytest.raises(InputError, match="may not be dug up"):
        network(committed=job, roadworks={"ids": "007", "year": 2025, "no_dig_years": 3})
    with pytest.raises(InputError, match="a rule bans"):
        network(committed=job, rules={"when": {"street": "main street"}, "never": "replace"})


def test_a_failure_costs_more_for_what_drains_through_and_what_lies_near(network, tmp_path):
    rail = layer(tmp_path / "rail.shp", shapely.LineString([(0, 49), (99, 49)]), name="x")
    near = [{"layer": rail, "within_m": 10, "add": 200_000}]
    read = network(failure_cost={"default": 40_000, "per_upstream_km": 5000, "near": near})
    assert read.failure_parts["upstream"] == pytest.approx([200, 600, 200, 1350])
    assert read.failure_parts["near rail.shp"].tolist() == [0, 0, 200_000, 0]
    assert read.problem.prices.failure == pytest.approx([40_200, 40_600, 240_200, 41_350, 41_350])
    too_far = network(failure_cost={"default": 1, "near": near[0] | {"within_m": 8}})
    assert any("No pipe lies within 8 m" in each for each in too_far.cautions)


def test_reaches_are_numbered_with_the_flow(network, inventory):
    lines = reach_lines(inventory.lines, network().reaches, inventory.topology)
    upper, lower = shapely.get_x(shapely.centroid(lines.shapes[3:]))
    assert upper < lower


def finished(*rows):
    return pa.table(list(map(list, zip(*rows, strict=True))), ["id", "reach", "work", "year"])


def test_finished_work_is_applied_on_top_of_the_grades(network):
    done = finished(
        ("7", "", "Repaired", 2025),
        ("7", "", "repair", 2026),
        ("008", "", "replacement", 2024),
        ("'=9", "", "repair", 2020),
        ("out", "2", "CIPP lining", 2026),
    )
    rules = [{"when": {"grade": 5}, "then": "mend", "within": 1}]
    read = network(done=done, rules=[*rules, {"when": {"repairs": 2}, "never": "repair"}])
    reaches = read.reaches
    assert reaches.grade.tolist() == [2, 0, 5, 5, 0]
    assert reaches.on_clock(reaches.age).tolist() == [57, 3, 57, 57, 1]
    assert read.finished.year.tolist() == [2026, 2024, 2020, 0, 2026]
    simulation = started(read.problem)
    assert simulation.view.banned[:, REPAIR].tolist() == [True, False, False, False, False]
    assert simulation.step(None).actions.tolist() == [0, 0, REPAIR, REPAIR, 0]


def test_a_survey_after_finished_work_stands(network):
    reaches = network(
        done=finished(("007", "", "replace", 2020), ("008", "", "line", 2021))
    ).reaches
    assert reaches.grade[:2].tolist() == [5, 5]
    assert reaches.on_clock(reaches.inspected_age)[:2].tolist() == [4, 3]


def test_a_finished_survey_without_a_result_is_not_bought_again(network):
    done = finished(("007", "", "survey", 2026), ("008", "", "survey", 2024))
    read = network(done=done, rules={"then": "survey", "within": 3})
    assert any("a survey of 1 pipe whose result" in each for each in read.cautions)
    done = started(read.problem).step(Bids(np.full(5, SURVEY), np.zeros(5)))
    assert done.actions.tolist() == [0, 3, 3, 3, 3]


def test_a_whole_pipe_counts_as_lined_once_all_its_reaches_are(network):
    part, rest = ("out", "1", "line", 2025), ("out", "2", "line", 2026)
    assert not network(done=finished(part), split=False).reaches.lined.any()
    assert network(done=finished(part, rest), split=False).reaches.lined.tolist() == [0, 0, 0, 1]


def test_last_years_commitment_may_stay_in_the_file_once_it_is_done(network):
    job = {"id": "007", "work": "line", "year": 2026}
    assert (
        network(done=finished(("007", "", "line", 2026)), committed=job).reaches.committed is None
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("007", "", "paint", 2026), "row .*: the work “paint” is unknown"),
        (("007", "", "line", 2028), "after the plan's start"),
        (("out", "3", "line", 2026), "the last of this pipe's is 2"),
        (("outt", "", "line", 2026), "Did you mean out"),
    ],
)
def test_finished_work_that_cannot_be_is_refused(network, row, message):
    with pytest.raises(InputError, match=message):
        network(done=finished(row))
