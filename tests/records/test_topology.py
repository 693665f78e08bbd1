"""How pipes join, by node ids and by lines."""

import itertools
import json

import camera
import numpy as np
import pyarrow as pa
import pyproj
import pytest

import sewer_ray
from sewer_ray.errors import InputError
from sewer_ray.records.inventory import read_inventory
from sewer_ray.records.options import ReadOptions
from sewer_ray.records.synthetic import as_table, synthetic_network
from sewer_ray.records.topology.graph import touching, upstream_lengths

TOWN = synthetic_network(1, 40, with_lines=True)
Y = "A>C B>C C>D"


def pipes_between(links, header="from_node,to_node"):
    """Each link such as A>B is a pipe of 10 m."""
    rows = (f"P{n},10,300,1970,{link.replace('>', ',')}\n" for n, link in enumerate(links.split()))
    return f"id,length_m,diameter_mm,installed,{header}\n" + "".join(rows)


def layer(courses, epsg=None, **columns):
    features = [
        {
            "type": "Feature",
            "properties": {"length_m": 30, "diameter_mm": 300, "installed": 1970}
            | {name: cells[row] for name, cells in columns.items()},
            "geometry": {"type": "LineString", "coordinates": course},
        }
        for row, course in enumerate(courses)
    ]
    return json.dumps({"crs": epsg and f"EPSG:{epsg}", "features": features})


@pytest.mark.parametrize(
    ("links", "pairs", "parts", "upstream_m"),
    [
        (Y, 3, 1, [10, 10, 30]),
        ("A>B B>C B>D C>E D>E E>F", 8, 1, [10, 15, 15, 25, 25, 60]),
        ("A>B B>C B>C C>D", 5, 1, [10, 15, 15, 40]),
        ("A>B B>C C>D D>B D>E", 7, 1, [10, 40, 40, 40, 50]),
        ("A>B B>B B>C", 3, 1, [10, 20, 30]),
        ("A>0 B>0 0>C -1>D 9999>E F>9999 >G H>", 0, 8, [10] * 8),
        ("998>999 999>1000", 1, 1, [10, 20]),
        ("mh1>12.0 12>MH3 mh3>4", 2, 1, [10, 20, 30]),
        ("A>OUTFALL B>OUTFALL", 1, 1, [10, 10]),
        (" ".join(f"{n}>STUB" for n in "ABCD"), 0, 4, [10] * 4),
        (" ".join(f"N{n}>N77" for n in range(13)) + " A>B", 0, 14, [10] * 14),
    ],
    ids=lambda value: str(value)[:20],
)
def test_shapes_of_real_networks(read, links, pairs, parts, upstream_m):
    found = read(pipes_between(links)).topology
    assert (found.pairs, found.parts, found.upstream_m.tolist()) == (pairs, parts, upstream_m)


@pytest.mark.parametrize("seed", range(10))
def test_any_graph_against_plain_arithmetic(seed):
    random = np.random.default_rng(seed)
    nodes, length = random.integers(0, 14, (20, 2)), random.uniform(5, 50, 20)
    pairs = [[a, b] for a, b in itertools.combinations(range(20), 2) if {*nodes[a]} & {*nodes[b]}]
    assert touching(nodes).tolist() == pairs
    order, renamed = random.permutation(20), random.permutation(14)
    assert upstream_lengths(renamed[nodes[order]], length[order]) == pytest.approx(
        upstream_lengths(nodes, length)[order]
    )
    downhill = np.sort(nodes, axis=1) + np.array([0, 1])
    feeds = downhill[:, :1] == downhill[:, 1]
    share = feeds / feeds.sum(axis=0).clip(min=1)
    solved = np.linalg.solve(np.eye(20) - share, length)
    assert upstream_lengths(downhill, length) == pytest.approx(solved)


def test_a_pipe_that_is_set_aside_still_carries_flow(read):
    found = read(pipes_between("A>B B>C C>D").replace("P1,10,300", "P1,10,")).topology
    assert (found.pairs, found.parts, found.upstream_m.tolist()) == (0, 1, [10, 30])


@pytest.mark.parametrize(
    "names",
    [
        ("USMH", "DSMH"),
        ("Upstream Manhole", "Downstream Manhole"),
        ("UP_STRUCT", "DN_STRUCT"),
        ("Beginput", "Eindput"),
        ("Schacht oben", "Schacht unten"),
        ("regard_amont", "regard_aval"),
        ("Node1", "Node2"),
        ("From", "To"),
        ("UpstreamAs", "Downstre_2"),
        ("KEY_X1", "OTHER"),
    ],
    ids="/".join,
)
def test_node_columns_are_found_among_their_lookalikes(names):
    table = as_table(TOWN).rename_columns(dict(zip(("from_node", "to_node"), names, strict=True)))
    levels = (100 + TOWN.topology.nodes * 0.37).round(2)
    decoys = {"OBJECTID": np.arange(1, 41), "MAP_KEY": np.random.default_rng(0).permutation(40) + 1}
    decoys |= {"Upstream_E": levels[:, 0], "Downstre_1": levels[:, 1]}
    decoys |= {"From_Stree": table["street"], "To_Street": table["street"][::-1]}
    columns = decoys | {name: table[name] for name in table.column_names[::-1]}
    pipes = read_inventory(pa.table(columns))
    assert (pipes.columns["from_node"], pipes.columns["to_node"]) == names
    assert pipes.topology.upstream_m == pytest.approx(TOWN.topology.upstream_m)
    without = {name: cells for name, cells in columns.items() if name not in names}
    assert read_inventory(pa.table(without)).topology is None


def test_node_columns_can_be_named(read):
    text = pipes_between(Y, "p,q")
    assert read(text).topology is None
    assert read(text, columns={"from_node": "p", "to_node": "q"}).topology.pairs == 3
    with pytest.raises(InputError, match="--column to_node=NAME"):
        read(text, columns={"from_node": "p"})


@pytest.mark.parametrize("epsg", [4326, 3857, 28992, 2263, None])
def test_ends_join_within_half_a_true_metre(read, epsg):
    # Metres around a place, which the map of each system distorts in its own way.
    courses = [[(0, 0), (30, 0)], [(30.45, 0), (60.45, 0)], [(61, 0), (91, 0)]]
    if epsg:
        lon, lat = (-74, 40.7) if epsg == 2263 else (5, 52)
        here = f"+proj=aeqd +lon_0={lon} +lat_0={lat} +ellps=WGS84"
        convert = pyproj.Transformer.from_crs(here, epsg, always_xy=True).transform
        courses = [[convert(*point) for point in course] for course in courses]
    found = read(layer(courses, epsg)).topology
    assert (found.joined_by, found.edges.tolist(), found.parts) == ("lines", [[0, 1]], 2)
    assert found.upstream_m.tolist() == [30, 60, 30]


def test_ids_are_followed_where_the_lines_differ(read):
    courses = [[(0, 0), (30, 0)], [(60, 0), (30, 0)], [(60, 0), (90, 0)], [(95, 0), (125, 0)]]
    pipes = read(layer(courses, 28992, FROMMH="ABCD", TOMH="BCDE"))
    assert pipes.topology.upstream_m.tolist() == [30, 60, 90, 120]
    assert pipes.topology.drawn_against.tolist() == [False, True, False, False]
    assert "disagree on 1 pair of pipes, such as “3” and “4”" in pipes.alerts[0]
    unnamed = read(layer(courses, 28992, FROMMH="A000", TOMH="B000"))
    assert unnamed.topology.joined_by == "lines"


@pytest.mark.parametrize("against", [False, True])
def test_a_survey_against_the_flow_keeps_its_nodes_in_order(against, save):
    text = camera.ribx([(camera.Pipe("P", 3, 1970, (1, 1, 1)), against)])
    (row,) = sewer_ray.read_inventory(save(text)).to_dict()["rows"]
    assert (row["from_node"], row["to_node"], row["street"]) == ("P-up", "P-down", "Königstraße")


def test_streets_by_name_and_by_values_stay_text(cli, read, save, tmp_path):
    rows = "P1,10,300,1970,7,Oak Ave,Elm St,=North\nP2,10,300,1970,7,Elm St,ELM  ST,=North\n"
    text = "id,length_m,diameter_mm,installed,Street_ID,Cross_Street,{},Ward\n" + rows
    assert read(text.format("St_Name")).column("street").tolist() == ["ELM ST"] * 2
    assert read(text.format("LOC").replace("Street_ID", "n")).columns["street"] == "LOC"
    found = cli("inventory", save(text.format("Road")), "--out", tmp_path / "out", "--json").json()
    assert found["network"] == {"joined_by": None, "pairs": 0, "parts": None}
    assert found["rows"][0]["district"] == "=North"
    assert "'=North" in (tmp_path / "out" / "pipes.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "by_ids", "by_lines"),
    [
        ("windsor-mains.geojson", 2155, 2133),
        ("penticton-mains.geojson", 490, 496),
        ("peterborough-mains.geojson", 334, 338),
        ("exchange/isybau-network.xml", 165, None),
    ],
)
def test_published_networks(real_data, save, name, by_ids, by_lines):
    all_rows = ReadOptions(missing=("41500",), fill={"diameter": "300", "installed": "1970"})
    pipes = read_inventory(real_data(name), all_rows)
    assert (pipes.topology.joined_by, pipes.topology.pairs) == ("nodes", by_ids)
    if by_lines:
        drawn = read_inventory(
            save(layer([line.coords[:] for line in pipes.lines.in_lonlat().shapes]))
        )
        assert drawn.topology.pairs == by_lines
