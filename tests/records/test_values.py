"""Columns, numbers, units and dates."""

import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sewer_ray.errors import InputError
from sewer_ray.records.cells.dates import read_dates
from sewer_ray.records.cells.numbers import read_quantity
from sewer_ray.records.files.sheet import Sheet, column_of
from sewer_ray.records.options import ReadOptions


def table(length="40", diameter="300", installed="1975", header="length_m;diameter_mm;installed"):
    """Each argument lists a column's cells, parted by |. A single cell repeats."""
    columns = [cells.split("|") for cells in (length, diameter, installed)]
    count = max(map(len, columns))
    rows = zip(*(cells * (count // len(cells)) for cells in columns), strict=True)
    return "\n".join([header, *map(";".join, rows)])


@pytest.mark.parametrize(
    "header",
    [
        "Pipe ID;Length (m);Diameter [mm];Year Built;Material",
        "Strengnummer;Lengte;Diameter;Jaar van aanleg;Materiaal",
        "leiding_id;Leidinglengte in m;Breedte;aanlegjaar;materiaalsoort",
        "Haltung;Haltungslänge [m];DN;Baujahr;Werkstoff",
        "HALTUNGSNR;LAENGE;Ø;BAUJAHR;Rohrmaterial",
        "FACILITYID;SHAPE.STLength();PIPESIZE;INSTALLDAT;PIPE_MAT",
        "gis.Main.ASSETID;gis.Main.LENGTH;gis.Main.DIAM;gis.Main.YR_INST;gis.Main.MATERIAL",
        "SanMainNo;SAN_LENGTH;SanDiameter;SAN_INSTALL_YR;SAN_MATERIAL",
    ],
)
def test_usual_names(read, header):
    pipes = read(f"{header}\n007;41.5;250;1975;PVC")
    assert pipes.ids.to_pylist() == ["007"]
    assert (*pipes.length_m, *pipes.diameter_mm, *pipes.age) == (41.5, 250, 50)
    assert pipes.materials == ("PVC",)


def test_a_liner_or_manhole_is_not_the_pipe(read):
    with pytest.raises(InputError, match="--column diameter=NAME"):
        read("length;LINER_DIAM;MH_DIAMETER;built\n40;280;1000;1975")


def test_empty_candidates_are_passed_over(read):
    pipes = read("length;Shape_Length;diameter;width;built\n;40;0;300;1975\n0;50;-99;400;1975")
    assert (pipes.columns["length"], pipes.columns["diameter"]) == ("Shape_Length", "width")


def test_rival_columns_are_an_error_that_the_flag_settles(read):
    text = "length;diameter;year_built;year_installed\n40;300;1975;1985"
    with pytest.raises(InputError, match="--column installed=year_built"):
        read(text)
    assert read(text, columns={"installed": "Year Installed"}).age == [40]
    with pytest.raises(InputError, match="has no column laid"):
        read(text, columns={"installed": "laid"})


def test_an_id_that_names_whole_sewers_is_passed_over(read):
    rows = "".join(f"\nMAIN;{number};40;300;1975" for number in range(5))
    assert read("asset_id;objectid;length;dn;built" + rows).columns["id"] == "objectid"


@pytest.mark.parametrize(
    ("cells", "metres"),
    [
        ("1,234.5|1,200", [1234.5, 1200]),
        ("1.234,5|1.200", [1234.5, 1200]),
        ("12,5|1,200", [12.5, 1.2]),
        ("0.882|1.200", [0.882, 1.2]),
        ("1\xa0234,5|1'200.5|4.15E1|４１", [1234.5, 1200.5, 41.5, 41]),
        ("100 ft|100'|12' 6\"|1.5km|40 m", [30.48, 30.48, 3.81, 1500, 40]),
    ],
)
def test_lengths_as_written(read, cells, metres):
    assert read(table(length=cells)).length_m == pytest.approx(metres)


def test_diameters_as_written(read):
    pipes = read(table(diameter='250 mm|DN300|Ø 315|8"|12-inch|7 1/2 in|0,4 m|30 cm|600/900'))
    assert pipes.diameter_mm == pytest.approx([250, 300, 315, 203.2, 304.8, 190.5, 400, 300, 600])


def test_a_mark_that_reads_both_ways_is_asked_about(read):
    with pytest.raises(InputError, match=r"row 2, column length_m: “1.234”.*--decimal"):
        read(table(length="1.234"))
    assert read(table(length="1.234"), decimal="comma").length_m == [1234]
    assert read(table(length="1.234"), decimal="point").length_m == [1.234]
    assert read(table(length="41,5", diameter="1.200")).diameter_mm == [1200]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Length (ft);Diameter (in);built\n100;10;1975", {}),
        ("LENGTHFT;DIAM_INCHES;built\n100;10;1975", {}),
        ("length;diameter;built\n[ft];[in];\n100;10;1975", {}),
        ("length;length_uom;diameter;diameter_units;built\n100;Feet;10;IN;1975", {}),
        ("length;diameter;built\n100;10;1975", {"units": {"length": "feet", "diameter": "in"}}),
        ("length_m;length_ft;diameter_m;built\n30.48;100;0.254;1975", {}),
    ],
)
def test_units(read, text, options):
    pipes = read(text, **options)
    assert (*pipes.length_m, *pipes.diameter_mm, len(pipes.set_aside)) == (30.48, 254, 0)


@pytest.mark.parametrize(
    ("length", "diameter", "flag"),
    [
        ("40", "20|30|40", "--unit diameter=cm"),
        ("40", "0.667|1|1.25", "--unit diameter=in"),
        ("300", "8|8|12", "--unit length=ft"),
        ("41500", "300", "--unit length=mm"),
    ],
)
def test_units_in_doubt_name_the_flag(read, length, diameter, flag):
    with pytest.raises(InputError, match=flag):
        read(table(length, diameter, header="length;diameter;installed"))


def test_the_only_unit_that_fits_is_taken_and_said(read):
    pipes = read(table(diameter="0.25|0.3", header="length;diameter;installed"))
    assert list(pipes.diameter_mm) == [250, 300]
    assert any("only m fits" in note for note in pipes.notes)


@pytest.mark.parametrize(
    "cells",
    [
        "1965-07-02|1980-01-23",
        "1965/07/02 00:00:00+00|1980-01-23T10:00:00.000Z",
        "02/07/1965|23/01/1980",
        "7/2/1965 12:00:00 AM|1/23/1980",
        "2.7.1965|23.01.1980",
        "2 juli 1965|January 23rd, 1980",
        "19650702|19800123",
        "23925|29243",
        "-142045200000|317451600000",
        "/Date(-142041600000)/|/Date(317433600000)/",
        "-142041600|317433600",
    ],
)
def test_dates(read, cells):
    assert read(table(installed=cells)).age == pytest.approx([60 - 182 / 365, 45 - 22 / 366])


def test_a_year_among_day_numbers_is_a_year(read):
    assert read(table(installed="29221|32874|1975")).age.tolist() == [45, 35, 50]


def test_day_and_month_in_doubt(read):
    text = table(installed="01/07/1975")
    with pytest.raises(InputError, match=r"“01/07/1975”.*--date-order"):
        read(text)
    assert read(text, date_order="dmy").age == pytest.approx([50 - 181 / 365])
    assert read(text, date_order="mdy").age == pytest.approx([50 - 6 / 365])
    assert read(table(installed="01/01/1975")).age == [50]


def test_ages(read):
    assert read("length,dn,age\n40,300,0\n40,300,12 years\n40,300,-1").age.tolist() == [0, 12]
    assert read("length,dn,age_months\n40,300,18").age == [1.5]
    assert read("length,dn,age,built\n40,300,3,1975").age == [50]


@given(st.lists(st.dates(datetime.date(1850, 1, 1), datetime.date(2030, 1, 1)), min_size=1))
def test_every_spelling_of_a_date_agrees_with_the_calendar(days):
    for form in ("%Y-%m-%d", "%d.%m.%Y", "%Y%m%d", "%d %b %Y"):
        column = column_of("laid", [day.strftime(form) for day in days])
        years = read_dates(Sheet("", [column], []), column, "installed", ReadOptions()).numbers
        expected = [day.year + (day.timetuple().tm_yday - 1) / 365.25 for day in days]
        assert years == pytest.approx(expected, abs=0.003)


@given(st.lists(st.integers(1, 900_000), min_size=1), st.sampled_from([",.", ".,", " ,", "'."]))
def test_every_grouping_of_a_number_reads_back(cents, marks):
    texts = [f"{cent / 100:,.2f}".translate(str.maketrans(",.", marks)) for cent in cents]
    column = column_of("length", texts)
    values, _ = read_quantity(Sheet("", [column], []), column, "length", ReadOptions())
    assert values.numbers == pytest.approx([cent / 100 for cent in cents])
