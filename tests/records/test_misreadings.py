"""Other forms of each kind of fault that `cases` has one sample of."""

import re
import shutil
import zipfile
from pathlib import Path

import camera
import numpy as np
import pytest

from sewer_ray.errors import InputError
from sewer_ray.records.inventory import read_inventory
from sewer_ray.records.options import ReadOptions
from sewer_ray.records.surveys.inspections import read_inspections

CASES = Path(__file__).with_name("cases")
HEADER = "pipe_id,length_m,diameter_mm,installed"
START, END = "0;BCD;A;;;", "30;BCE;A;;;"


def case(name, *changes):
    text = (CASES / name).read_text("utf-8")
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def en(*rows, **fields):
    fields = {"AAA": "P", "ABF": "2020-03-04", "ABQ": "30", "ACB": "300", "ACN": "1960"} | fields
    header = f"#A3=;\n#B01={';'.join(fields)}\n{';'.join(fields.values())}\n#C=I;A;B;C;D;J\n"
    return header + "\n".join(rows) + "\n#Z\n"


def isybau_with(classes, code="BAB", pipe_class=5):
    seen = camera.tags({"Station": 5, "InspektionsKode": code, "Klassifizierung": classes})
    text = case("isybau-silt.xml", "<KlasseAutomatisch>5", f"<KlasseAutomatisch>{pipe_class}")
    return text.replace("</Inspektionsdaten>", f"<RZustand>{seen}</RZustand></Inspektionsdaten>")


def notes(pipes):
    return " ".join(pipes.notes)


@pytest.mark.parametrize(
    ("classes", "code", "grade"),
    [
        ({"SKDvAuto": 2, "SKDeAuto": 4, "MaxSKeAuto": 4}, "BAB", 2),
        ({"SKDvAuto": 2, "SKSvAuto": 3, "SKSvManu": 4}, "BAB", 4),
        ({"SKDvAuto": 3, "SKBvAuto": 5, "MaxSKeAuto": 5}, "BBA", 3),
        ({"MaxSKeAuto": 4}, "BBE", 1),
        ({"MaxSKeAuto": 2}, "BAB", 2),
    ],
)
def test_isybau_counts_neither_operation_nor_surroundings(read, classes, code, grade):
    pipes = read(isybau_with(camera.tags(classes), code))
    assert pipes.inspected_grade.tolist() == [grade]
    assert pipes.defects.counts()[0, 1:].sum() == (grade > 1)


@pytest.mark.parametrize(("code", "grade"), [("DAGS", 2), ("BBC", 2), ("roots", 2), ("damaged", 5)])
def test_upkeep_counts_in_no_table_of_defects(read, code, grade):
    records = f"pipe_id,date,distance_m,defect_code,grade\nP,2020,3,CL,2\nP,2020,9,{code},5\n"
    pipes = read(f"{HEADER}\nP,30,300,1960\n", inspections=records, grades="1,2,3,4,5")
    assert pipes.inspected_grade.tolist() == [grade]


def test_an_overall_rating_gives_way_to_the_observations(save, tmp_path):
    tables = camera.pacp([(camera.Pipe("A", 3, 1970, (1, 2, 1)), False)])
    for name, text in (tables | {"Ratings.csv": "InspectionID,PACPQuickRating\n1,5121"}).items():
        save(text, name)
    assert read_inventory(tmp_path).inspected_grade.tolist() == [2]


@pytest.mark.parametrize(
    ("seen", "material", "grade"),
    [
        ("BAA;A;;8", "AX", 3),
        ("BAA;A;;16", "AX", 5),
        ("BAB;B;A;6", "AG", 4),
        ("BAB;B;B;12", "AG", 3),
        ("BAJ;B;;4", "AG", 1),
        ("BAJ;B;;", "AG", 2),
        ("BAJ;C;;12", "AG", 5),
        ("BAJ;A;;35", "AG", 3),
    ],
)
def test_the_size_of_a_defect_counts(read, seen, material, grade):
    assert read(en(START, f"5;{seen};", END, ACD=material)).inspected_grade.tolist() == [grade]


@pytest.mark.parametrize(
    ("rows", "counts"),
    [
        (["2;BDG;A;;;A1", "29;BDG;A;;;B1"], [3, 0, 0, 0]),
        (["10;BDG;A;;;A1"], [10, 0, 0, 0]),
        (["2;BDG;A;;;A1", "4;BDG;A;;;B1", "3;BAC;A;;;", "20.5;BDG;B;;;"], [27, 0, 0, 1]),
    ],
)
def test_metres_without_vision_stay_unknown(read, rows, counts):
    assert read(en(START, *rows, END)).defects.counts()[0, :4].tolist() == counts


def test_a_survey_that_saw_nothing_is_none(read):
    assert not read(en(START, "0;BDG;A;;;A1", "30;BDG;A;;;B1", END)).inspected_grade.any()
    assert not read(en()).inspected_grade.any()


def test_an_abandoned_survey_does_not_give_the_length(read, save):
    stopped = en(START, "8;BDC;A;;;", ABQ="", ABF="2021-01-01")
    with pytest.raises(InputError, match="abandoned survey"):
        read(stopped)
    assert read(stopped + en(START, END, ABQ="")).length_m.tolist() == [30]
    assert read_inspections(save(stopped)).length_m.tolist() == [8]

    surveys = [
        (camera.Pipe(name, 30, 1970, (1,) * 30), False, at) for name, at in (("A", 8), ("B", 0))
    ]
    pipes = read(camera.isybau(surveys, network=False), fill={"installed": "1970"})
    assert pipes.ids.to_pylist() == ["B"]
    table = "pipe_id,date,dn,installed,Length_Surveyed,distance_m,code\n"
    table += "A,2020,300,1970,8,8,MSA\nB,2020,300,1970,30,30,AMH\n"
    assert read(table).ids.to_pylist() == ["B"]


def test_only_a_whole_renovation_is_a_lining(read):
    for change in (("Massnahme>3", "Massnahme>2"), ("umfang>1", "umfang>2")):
        assert read(case("isybau-lined.xml", *change)).lined_age is None
    assert "lining" not in notes(read(case("en-lined.txt", ";C;AU", ";A;AU")))
    assert read(case("en-lined.txt"), fill={"lined": "2010"}).lined_age.tolist() == [50]
    rows = "A,9,300,1970,2000,CIPP\nB,9,300,1970,2001,Spot repair\n"
    pipes = read(f"{HEADER},REHAB_YR,RehabMethod\n{rows}")
    np.testing.assert_array_equal(pipes.lined_age, [30, np.nan])
    assert "--column lined=REHAB_YR" in notes(read(f"{HEADER},REHAB_YR,x\n{rows}"))


def test_a_fictitious_pipe_joins_others_and_has_no_length(read):
    rows = "A,9,300,1970,1,2,\nB,9,300,1970,2,3,fiktiv\nC,9,300,1970,3,4,\n"
    assert read(f"{HEADER},from,to,status\n{rows}").topology.upstream_m.tolist() == [9, 18]


def test_statistics_are_not_pipes_and_average_pipes_are(read):
    rows = "Average,A,30,300,1970,VC\nGood,B,40,300,1980,VC\nGood,C,40,300,1980,VC\n"
    rows += ",Mittelwert,35,300,1975,VC\nStd. dev.,,5,100,1975,\n"
    assert read(f"state,{HEADER},material\n{rows}").ids.to_pylist() == ["A", "B", "C"]


def test_the_note_on_a_default_date_gives_flags_that_work(read):
    dates = ["1950-06-30"] * 30 + [f"{year}-03-04" for year in range(1920, 1990)]
    text = HEADER + "".join(f"\nP{n},9,300,{date}" for n, date in enumerate(dates))
    assert "--missing 1950-06-30" in notes(read(text))
    assert len(read(text, missing=("1950-06-30",))) == 70
    assert "--missing" not in notes(
        read(text.replace("1950-06-30", "1960", 14).replace("1950-06-30", "1940", 8))
    )


@pytest.mark.parametrize(
    ("header", "row", "length", "diameter"),
    [
        ("Shape_Length,GIS_Recorded_Len,dn", "41.9,41,300", 41, 300),
        ("Shape_Leng,Measured_L,Nominal_Di,Width", "41.9,41,300,450", 41, 300),
        ("length_m,DSDIAM,USDIAM", "41,375,300", 41, 300),
        ("length_m,Diameter Upstream,Diameter Downstream", "41,300,375", 41, 300),
        ("SEG_LEN_A,SEG_LEN_B,dn", "134.51,41,300", 41, 300),
        ("length_m,Diam_A,Diam_B", "41,12,304.8", 41, 304.8),
        ("Length_Fee,dn", "100,300", 30.48, 300),
        ("length_m,size", "41,600x900 (egg-shaped)", 41, 600),
    ],
)
def test_the_better_size_is_found(read, header, row, length, diameter):
    pipes = read(f"installed,{header}\n1970,{row}\n1980,{row}\n")
    assert (pipes.length_m[0], pipes.diameter_mm[0]) == (length, diameter)


def test_records_are_joined_by_whichever_id_they_use(read):
    records = "PSR,date,condition\n7A1_7A2,2020,4\n7A9_7B1,2020,2\n"
    pipes = read(case("id-repeats-beside-unique.csv"), inspections=records, grades="1,2,3,4,5")
    assert pipes.inspected_grade.tolist() == [4, 0, 0, 0, 0, 2]


def test_a_later_date_is_not_offered_whatever_its_name(read):
    pipes = read(case("survey-date-offered-as-laying.csv", "Last_Filmed", "YR2"))
    assert "YR2" not in notes(pipes)


def test_laterals_beside_mains_and_a_geodatabase_in_a_folder(save, tmp_path):
    for name in ("Mains", "Laterals"):
        save(f"{HEADER}\n{name},9,300,1970\n", f"Sewer{name}.csv")
    assert read_inventory(tmp_path).ids.to_pylist() == ["Mains"]
    with zipfile.ZipFile(CASES / "esri-folder.zip") as archive:
        archive.extractall(tmp_path)
    assert len(read_inventory(tmp_path / "net.gdb")) == 5


def test_standards_that_are_not_read_are_named(read, tmp_path):
    shutil.copy(CASES / "dwa-m150.xml", tmp_path)
    with pytest.raises(InputError, match=r"DWA-M 150.*export ISYBAU"):
        read_inventory(tmp_path)
    with pytest.raises(InputError, match="MSCC"):
        read('<?xml version="1.0"?><SurveyGroup><Survey><Header/></Survey></SurveyGroup>')


def test_an_undefined_system_is_not_taken_for_degrees():
    pipes = read_inventory(CASES / "undefined-crs.gpkg")
    assert pipes.lines.crs is None
    assert pipes.topology.joined_by == "lines"


def test_a_survey_dated_in_the_future_is_set_aside(save):
    text = "installed,inspected,condition\n1970,2020,1\n1970,2202,2\n1960,2120,2\n"
    records = read_inspections(save(text), ReadOptions(grades="1,2", as_of=2025))
    assert (records.laid.tolist(), len(records.set_aside)) == ([1970], 2)


def test_windsor(real_data):
    pipes = read_inventory(
        real_data("windsor-mains.geojson"),
        ReadOptions(missing=("41500",), fill={"diameter": "300"}),
    )
    assert (pipes.columns["id"], round(pipes.total_length_m)) == ("Compkey", 94_325)
    assert len(set(pipes.column("street")) - {""}) == 84
    assert "--missing 1905-01-01" in notes(pipes)


def test_our_table_against_the_classes_of_the_isybau_example(real_data, save):
    """With its classes struck out, the file is read by its codes alone."""
    text = Path(real_data("exchange/isybau-inspections.xml")).read_text("latin-1")
    seen = re.findall(r"(?s)<RZustand>.*?</RZustand>", text)
    classed = [(each, max(re.findall(r"<SK[DS]vAuto>(\d)", each), default="")) for each in seen]
    classed = [(each, int(own)) for each, own in classed if own]
    names = ("InspektionsKode", "Charakterisierung1", "Charakterisierung2", "Quantifizierung1N")
    surveys = []
    for number, (each, _) in enumerate(classed):
        fields = ["".join(re.findall(rf"<{name}\w*>([^<]*)", each)) for name in names]
        surveys.append(en(START, f"5;{';'.join(fields)};", END, AAA=f"P{number}"))
    found = read_inventory(save("".join(surveys))).inspected_grade
    assert (found == [own for _, own in classed]).mean() >= 0.7
