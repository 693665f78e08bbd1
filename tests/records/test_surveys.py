"""Defects written out from known pipes come back as the same counts, in the same places."""

import io
import zipfile

import camera
import numpy as np
import openpyxl
import pytest
from camera import Pipe

from sewer_ray import read_inventory
from sewer_ray.errors import InputError
from sewer_ray.planning.network.modelling import model_network
from sewer_ray.planning.network.settings import NetworkSettings
from sewer_ray.records.options import ReadOptions
from sewer_ray.records.surveys.defects import Defects
from sewer_ray.records.surveys.inspections import read_inspections

PIPES = camera.simulate(0, 12)
ONE = "pipe_id,length_m,diameter_mm,installed\nA,10,300,1970\n"
WRITERS = {
    "ribx": camera.ribx,
    "en 13508-2": camera.en_text,
    "isybau": camera.isybau,
    "isybau without classes": lambda surveys: camera.isybau(surveys, classes=False),
    "pacp": lambda surveys: zipped(camera.pacp(surveys)),
    "plain": camera.plain_table,
}


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, content in files.items():
            archive.writestr(f"delivery/{name}", content)
    return data.getvalue()


def metres(defects):
    """Each pipe's severity metre by metre, with 0 for unseen."""
    sizes = np.ceil(defects.length_m.round(2)).astype(int)
    found = defects.counts(reaches=sizes) @ np.arange(1, 7)
    return [tuple(part.tolist()) for part in np.split(found, np.cumsum(sizes)[:-1])]


def beside_register(read, way, surveys):
    grades = "1,2,3,4,5" if way == "plain" else None
    return read(camera.register(PIPES), inspections=WRITERS[way](surveys), grades=grades)


@pytest.mark.parametrize("against", [False, True])
@pytest.mark.parametrize("way", WRITERS)
def test_every_metre_comes_back(read, way, against):
    surveys = [(pipe, against) for pipe in PIPES]
    found = [beside_register(read, way, surveys)]
    if way != "plain":  # The others are an inventory too.
        found.append(read(WRITERS[way](surveys)))
    for pipes in found:
        assert metres(pipes.defects) == [pipe.severities for pipe in PIPES]
        assert pipes.inspected_grade.tolist() == [max(pipe.severities) for pipe in PIPES]
        assert pipes.inspected_age.tolist() == [2020 - pipe.laid for pipe in PIPES]
        assert not pipes.alerts


@pytest.mark.parametrize("way", WRITERS)
def test_what_a_survey_did_not_reach_stays_unknown_until_it_is_seen_from_the_other_end(read, way):
    first, second, third = [pipe for pipe in PIPES if pipe.length % 1 == 0][:3]
    rest = int(third.length) - 9
    surveys = [(first, False, 9), (second, True, 9), (third, False, 9), (third, True, rest)]
    pipes = beside_register(read, way, surveys)
    assert metres(
        pipes.defects.take(np.array([PIPES.index(p) for p in (first, second, third)]))
    ) == [
        first.severities[:9] + (0,) * (int(first.length) - 9),
        (0,) * (int(second.length) - 9) + second.severities[-9:],
        third.severities,
    ]
    assert pipes.defects.located.sum() == np.count_nonzero(pipes.inspected_grade) == 3


def test_records_for_a_fit_hold_the_counts_and_the_length_seen(save):
    surveys = [(PIPES[0], False, 9), *((pipe, True) for pipe in PIPES[1:10])]
    alone = read_inspections(save(camera.ribx(surveys)))
    undated = save(camera.isybau(surveys, network=False), "inspections.xml")
    beside = read_inspections(undated, None, "material", save(camera.register(PIPES)))
    severities = [PIPES[0].severities[:9], *(pipe.severities for pipe in PIPES[1:10])]
    for records in (alone, beside):
        assert records.defects.counts().tolist() == [
            np.bincount(each, minlength=7)[1:].tolist() for each in severities
        ]
        assert records.length_m.tolist() == [9, *(pipe.length for pipe in PIPES[1:10])]
        assert records.age.tolist() == [2020 - pipe.laid for pipe in PIPES[:10]]
        assert set(records.column("diameter")) == {300}
    assert beside.cohorts == ("concrete",)
    with pytest.raises(InputError, match="--inventory FILE"):
        read_inspections(undated)


def test_a_folder_of_mixed_standards_with_its_videos(tmp_path):
    files = {
        "network.csv": camera.register(PIPES),
        "north/a.ribx": camera.ribx([(pipe, False) for pipe in PIPES[:4]]),
        "north/b.txt": camera.en_text([(pipe, True) for pipe in PIPES[4:8]]),
        "south.xml": camera.isybau([(pipe, True) for pipe in PIPES[8:]], network=False),
        "film.mpg": "\0" * 99,
    }
    (tmp_path / "all" / "north").mkdir(parents=True)
    for name, text in files.items():
        (tmp_path / "all" / name).write_text(text, "utf-8")
    (tmp_path / "all.zip").write_bytes(zipped(files))
    for name in ("all", "all.zip"):
        pipes = read_inventory(tmp_path / name)
        assert metres(pipes.inventory.defects) == [pipe.severities for pipe in PIPES]
        assert any("1 .mpg" in note for note in pipes.notes)
    (tmp_path / "all" / "south.xml").write_text(files["south.xml"][:-99], "utf-8")
    with pytest.raises(InputError, match=r"south\.xml, line \d+.*not valid XML"):
        read_inventory(tmp_path / "all")


def test_a_pacp_workbook_with_ratings(read):
    tables = camera.pacp([(Pipe("A", 10, 1970, (1, 3, 3, 1, 1, 1, 1, 2, 1, 1)), False)])
    tables["Ratings"] = "RatingID,InspectionID,STQuickRating,OMQuickRating\n1,1,3221,5100"
    book, data = openpyxl.Workbook(), io.BytesIO()
    for name, text in tables.items():
        page = book.create_sheet(name)
        for line in text.splitlines():
            page.append(line.split(","))
    book.save(data)
    assert read(data.getvalue()).defects.counts().tolist() == [[7, 1, 2, 0, 0, 0]]
    with pytest.raises(InputError, match="names inspections but not their pipes"):
        read(ONE, inspections=tables["Conditions.csv"])


@pytest.mark.parametrize(
    ("rows", "severities"),
    [
        ("2.5,CL,", "1121111111"),  # A list of defects alone covers the whole pipe.
        ("0,AMH,|2.5,CL,S01|6,AMH,", "1122220000"),  # It met a manhole halfway.
        ("0,AMH,|2.5,CL,S01|10,AMH,", "1122222222"),  # Never closed.
        ("1,CL,S01|2.5,FM,S02|4,CL,F01|3.5,FM,F02", "1244111111"),
        ("1,BABA,A1|3,BABC,C1|5,BABC,B1", "1224411111"),  # It grows worse on the way.
        ("-0.3,FL,|10.4,FM,", "3111111114"),
        ("0,AMH,|9,FM,|18,AMH,", "1111141111"),  # The pipe is shorter than its survey.
        ("0,AMH,|16.8,FM,|32.8,AMH,", "1111141111"),  # Only feet fit.
        ("3,RBB,|4,TFA,|5,XP,", "1111151111"),
    ],
)
def test_positions(read, rows, severities):
    table = "id,date,distance,code,continuous\n" + "".join(f"A,2020,{r}\n" for r in rows.split("|"))
    assert metres(read(ONE, inspections=table).defects) == [tuple(map(int, severities))]


def test_a_defect_without_a_distance_keeps_its_grade_and_gives_no_counts(read):
    pipes = read(ONE, inspections="id,date,distance,code\nA,2020,1,CL\nA,2020,,FM")
    assert (pipes.inspected_grade.tolist(), pipes.defects) == ([4], None)


def test_a_later_whole_survey_replaces_an_earlier_one(read):
    table = "id,date,distance,code\nA,2020-01-05,1,FM\nA,2020-02-05,3,CL"
    assert metres(read(ONE, inspections=table).defects) == [(1, 1, 1, 2, 1, 1, 1, 1, 1, 1)]


def test_unknown_codes_are_shown_and_a_users_table_replaces_ours(read, save):
    table = "id,date,distance,code,quantification\n" + "".join(
        f"A,2020,{row}\n" for row in ("1,BAA,12", "2,QQ,", "3,QQ,", "4,BAB C,", "6,BDC,")
    )
    pipes = read(ONE, inspections=table)
    assert metres(pipes.defects) == [(1, 4, 1, 1, 4, 1, 0, 0, 0, 0)]
    assert "QQ (2)" in pipes.alerts[0] == pipes.notes[0]
    assert any("an assumption" in note for note in pipes.notes)
    codes = save("Code;From;Severity\nqq;;failed\nBAA*;;2\nBAA*;12,5;5", "codes.csv")
    own = read(ONE, inspections=table, codes=codes)
    assert metres(own.defects) == [(1, 2, 6, 6, 1, 1, 0, 0, 0, 0)]
    assert "BAB C (1)" in own.alerts[0]
    assert own.digest != pipes.digest
    with pytest.raises(InputError, match="row 2: give a code and one of the severities"):
        read(ONE, inspections=table, codes=save("code,severity\nQQ,7", "codes.csv"))


def test_maintenance_grades_of_pacp_do_not_count(read):
    table = "id,date,distance,PACP_Code,Grade\nA,2020,1,RBB,5\nA,2020,2,CL,3"
    assert read(ONE, inspections=table).inspected_grade.tolist() == [3]


def test_laterals_and_manholes_are_counted_and_left(read):
    text = camera.en_text([(PIPES[0], False)])
    text += "#B01=AAA;AAH\nL1;4.5\n#C=I;A\n1;BAP\n#Z\n#B01=CAA;CBF\nM1;2020\n#C=I;A\n1;DAB\n#Z\n"
    pipes = read(text)
    assert len(pipes) == 1
    assert "1 main, 1 lateral, 1 manhole" in pipes.notes[0]


@pytest.mark.parametrize(
    ("grades", "cells", "severities"),
    [
        ("pacp", "0 5A41 3100.0 2.00E+11 1 4131", [1, 5, 3, 2, 1, 4]),
        ("isybau", "0 1 2 3 4 5", [1, 1, 2, 3, 4, 5]),
        ("DWA", "0 1 2 3 4 5", [5, 4, 3, 2, 1, 1]),
    ],
)
def test_standard_scales_and_what_spreadsheets_make_of_quick_ratings(
    save, grades, cells, severities
):
    rows = "".join(f"{age},{cell}\n" for age, cell in enumerate(cells.split()))
    records = read_inspections(save("age,condition\n" + rows), ReadOptions(grades=grades))
    assert (records.grade + 1).tolist() == severities


def test_a_rating_index_is_not_taken_for_a_worst_grade_in_silence(save):
    options = ReadOptions(grades="pacp", columns={"grade": "spri"})
    records = read_inspections(save("age,spri\n10,2.4\n20,3"), options)
    assert any("average grade" in note for note in records.notes)


def test_counts_by_reach_and_for_a_fitted_number_of_segments():
    # 20 m, seen as far as 15 m, with severity 2 from 1 to 4 m and 5 at 12.5 m.
    stretches = [[0, 0, 0], [0, 1, 12.5], [15, 4, 12.5], [1, 2, 5]]
    defects = Defects(np.array([20.0]), *map(np.array, stretches))
    assert defects.counts(reaches=2).tolist() == [[7, 3, 0, 0, 0, 0], [4, 0, 0, 0, 1, 0]]
    assert defects.counts(5.0).tolist() == [[1, 1, 0, 0, 1, 0]]
    assert defects.counts(segments=np.array([40])).tolist() == [[26, 3, 0, 0, 1, 0]]
    assert defects.counts(segments=np.array([2])).tolist() == [[0, 1, 0, 0, 1, 0]]


def test_published_isybau_pair(real_data):
    network, surveys = (real_data(f"exchange/isybau-{n}.xml") for n in ("network", "inspections"))
    pipes = read_inventory(network, inspections=surveys, as_of=2020).inventory
    assert (len(pipes), round(pipes.total_length_m, 2)) == (135, 4081.52)
    assert [(pipes.age == 2020 - year).sum() for year in (1979, 1955, 1952)] == [103, 19, 13]
    # The worst SKDvAuto or SKSvAuto counts 69 + 10, 5, 18, 13 and 4; one of class 4 is a repeat.
    assert np.bincount(pipes.inspected_grade).tolist() == [17, 79, 5, 18, 12, 4]
    worst = ((pipes.defects.counts() > 0) * np.arange(1, 7)).max(axis=1)
    assert worst.tolist() == pipes.inspected_grade.tolist()
    assert any("119 mains, 14 laterals, 113 manholes" in note for note in pipes.notes)


@pytest.mark.parametrize(
    ("name", "count", "total_m", "diameter"),
    [
        ("all-codes.ribx", 2, 79.5, 300),
        ("almere.ribx", 9, 620.31, 160),
        ("en13508.txt", 19, 545.8, 400),
    ],
)
def test_published_exchange_files(real_data, name, count, total_m, diameter):
    pipes = read_inventory(real_data(f"exchange/{name}"), fill={"installed": 1970}).inventory
    assert (len(pipes), round(pipes.total_length_m, 2)) == (count, total_m)
    assert pipes.diameter_mm[0] == diameter
    assert not any("not known" in alert for alert in pipes.alerts)


def test_defects_on_a_scale_of_other_than_five_steps_are_plain_records(save):
    text = "id,age,distance,grade\nA,10,1,good\nA,10,2,poor\nB,20,1,good"
    records = read_inspections(save(text), ReadOptions(grades="good,poor"))
    assert (records.grade.tolist(), records.defects) == ([0, 1, 0], None)


def test_ids_match_however_their_accents_are_encoded(read):
    pipes = read(ONE.replace("A", "\u00c4"), inspections="id,date,distance,code\nA\u0308,2020,1,FM")
    assert pipes.inspected_grade.tolist() == [4]


def test_a_plan_starts_each_reach_from_what_was_seen_there(read):
    # From downstream: a hole at 20 m, and abandoned at 200 m of 300.
    table = "id,date,direction,distance,code\nA,2020,upstream,20,HVV\nA,2020,upstream,200,MSA"
    pipes = read(ONE.replace(",10,", ",300,"), inspections=table)
    scenario = NetworkSettings.model_validate({"inspection": {}, "reach_m": 100})
    reaches = model_network(pipes, "weibull", scenario, 10).problem.reaches
    assert reaches.grade.tolist() == [0, 1, 5]
