"""Records for fitting, and each pipe's last inspection for planning."""

import itertools

import numpy as np
import pytest

from sewer_ray.errors import InputError
from sewer_ray.records.options import ReadOptions
from sewer_ray.records.surveys.inspections import read_inspections

FIVE = "1,2,3,4,5"
PIPES = "pipe_id,length_m,dn,built\n007,40,300,1975\nB,40,300,1995\nC,40,300,2000\n"


@pytest.fixture
def records(save):
    def run(text, by=None, **options):
        return read_inspections(save(text), ReadOptions(**options), by)

    return run


def test_the_best_end_is_never_assumed(records):
    text = "age,condition\n10,1\n20,3\n30,2.0"
    with pytest.raises(InputError, match="--grades 1,2,3 or --grades 3,2,1"):
        records(text)
    assert records(text, grades="1,2,3").grade.tolist() == [0, 2, 1]
    assert records(text, grades="3,2,1").grade.tolist() == [2, 0, 1]


@pytest.mark.parametrize("grades", ["A+,new+good,poor", "A+,new+good,poor,collapsed"])
def test_words_merges_and_failures(records, grades):
    text = "age,condition\n1,a+\n2,NEW\n3,Good.\n4,poor\n5,Collapsed\n6,"
    found = records(text, grades=grades, failed="collapsed")
    assert found.scale.labels == ("A+", "new+good", "poor")
    assert found.grade.tolist() == [0, 1, 1, 2, 3]
    assert found.set_aside["row"].to_pylist() == [7]


def test_a_scale_may_lack_its_last_step(records):
    found = records("age,grade\n1,4\n2,F", grades="1,2,3,4,", failed="F")
    assert (found.scale.labels[-1], found.grade.tolist()) == ("", [3, 5])


def test_a_grade_left_off_the_scale_stops_the_reading_and_a_slip_does_not(records):
    with pytest.raises(InputError, match="holds 6, not in --grades"):
        records("age,grade\n1,1\n2,6\n3,6", grades=FIVE)
    assert len(records("age,grade\n1,1\n2,6\n3,6", grades=FIVE, missing=("6",))) == 1
    assert "among --grades" in str(records("age,grade\n1,1\n2,33", grades=FIVE).set_aside["reason"])
    with pytest.raises(InputError, match="twice"):
        records("age,grade\n1,1", grades="1,2+1")


def test_dates_come_before_an_age_that_may_be_todays(records):
    text = "id,built,inspection date,age,grade\nA,1980,2010-01-01,45,1\nB,2015,2010-01-01,10,2"
    found = records(text, grades=FIVE)
    assert found.age.tolist() == [30]
    assert found.set_aside["reason"].to_pylist() == ["inspected before it was laid"]
    assert records(text, grades=FIVE, columns={"age": "age"}).age.tolist() == [45, 10]


def test_a_plain_age_beside_a_survey_date_gets_a_note(records):
    found = records("id,age,survey_date,grade\nA,40,2005-03-01,2\n", grades="1,2,3,4,5")
    assert any("If it is today's" in note for note in found.notes)


def test_a_defect_code_or_a_record_number_is_not_the_pipe(records):
    assert len(records("code,age,grade\nBAF,1,1\nBAF,2,2", grades=FIVE).ids) == 2
    assert len(records("id,pipe,age,grade\n1,A,1,1\n2,A,2,2", grades=FIVE).ids) == 1


def test_one_year_is_not_both_dates(records):
    with pytest.raises(InputError, match="--column age=NAME"):
        records("year,grade\n1980,1", grades=FIVE)


def test_inches_put_the_length_in_doubt(records):
    with pytest.raises(InputError, match="--unit length=ft"):
        records("age,grade,length,diameter\n10,1,300,8", grades=FIVE)


def test_the_order_of_rows_cannot_matter(records):
    rows = ["B,20,2,40,PVC", "B,20,1,40,pvc", ",5,3,,Beton", ",4,1,30,"]
    seen = set()
    for order in itertools.permutations(rows):
        text = "\n".join(["id,age,grade,length,material", *order])
        found = records(text, "material", grades=FIVE)
        arrays = (found.pipe, found.age, found.grade, found.length_m, found.cohort)
        seen.add((found.cohorts, *found.ids.to_pylist(), *(array.tobytes() for array in arrays)))
    assert len(seen) == 1
    assert found.pipe.tolist() == [0, 1, 2, 2]
    assert [found.cohorts[place] for place in found.cohort] == ["", "Beton", "PVC", "PVC"]


def test_published_german_records(real_data):
    options = ReadOptions(grades="6+5,4,3,2,1")
    found = read_inspections(real_data("german-inspections.csv"), options, "material")
    assert (len(found), len(found.ids), len(found.set_aside)) == (6186, 4817, 0)
    assert (found.columns["age"], found.age.max()) == ("pipe_age", 74)
    assert "2.0" in found.ids.to_pylist()


def test_published_panel_keeps_its_ages(real_data):
    options = ReadOptions(grades="1,2,3,4", columns={"id": "ptnum", "age": "months"})
    found = read_inspections(real_data("psor-panel.csv"), options)
    assert (len(found), len(found.ids), found.length_m) == (806, 305, None)
    assert found.age[:2].tolist() == [6.4606, 17.078]


def test_the_latest_record_joins_each_pipe(read):
    surveys = "7.0,2020,2\n7.0,2020,3\n007,2010,5\nb,2015,X\nC,1990,1\nC,2027,1\nZ,2020,1\n"
    pipes = read(PIPES, inspections="pipe,inspected,grade\n" + surveys, grades=FIVE, failed="X")
    assert pipes.inspected_grade.tolist() == [3, 6, 0]
    np.testing.assert_array_equal(pipes.inspected_age, [45, 20, np.nan])
    assert pipes.inspections_set_aside["row"].to_pylist() == [6, 7, 8]


def test_a_loose_match_never_chooses_between_pipes(read):
    surveys = "id,age,grade\n7,10,2\nB,10,3"
    pipes = read(PIPES + "07,40,300,1975", inspections=surveys, grades=FIVE)
    assert pipes.inspected_grade.tolist() == [0, 3, 0, 0]


def test_rows_that_share_an_id_keep_their_own_ages(read):
    text = PIPES + "C,40,300,1960\nC,40,300,2024"
    pipes = read(text, inspections="id,date,grade\nC,2020,4", grades=FIVE)
    np.testing.assert_array_equal(pipes.inspected_age[2:], [20, 60, np.nan])
    assert any("No record is used for 1 pipe" in note for note in pipes.notes)


def test_flags_reach_the_records_file(read):
    surveys = "key,when,mark\nB,2015,poor"
    columns = {"inspected": "when", "grade": "mark"}
    with pytest.raises(InputError, match=r"--column inspections\.id=NAME"):
        read(PIPES, inspections=surveys, columns=columns)
    options = {"inspections": surveys, "columns": columns | {"inspections.id": "key"}}
    with pytest.raises(InputError, match="a plan needs 5"):
        read(PIPES, grades="good,fair,poor", **options)
    assert read(PIPES, grades=",good,fair,,poor", **options).inspected_grade.tolist() == [0, 5, 0]


def test_grades_in_the_inventory_count_only_when_ordered_and_dated(read):
    text = "length,dn,built,condition,last inspected\n40,300,1975,2,2015\n40,300,1975,4,\n"
    assert not read(text).inspected_grade.any()
    pipes = read(text, grades="5,4,3,2,1")
    assert (pipes.inspected_grade.tolist(), pipes.inspected_age[0]) == ([4, 0], 40)
    undated = text.replace("last inspected", "other")
    with pytest.raises(InputError, match="--fill inspected=YEAR"):
        read(undated, grades=FIVE)
    assert read(undated, grades=FIVE, fill={"inspected": "2020"}).inspected_age.tolist() == [45, 45]
