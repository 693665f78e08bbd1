"""The account of rows: used, set aside or filled."""

import csv
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sewer_ray.errors import InputError
from sewer_ray.records.cells.materials import is_concrete, match_cohort

HEADER = "id,length_m,diameter_mm,installed,material\n"
GOOD = "A,40,300,1975,PVC\n"


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("B,0,300,1975,", "no length: length_m is “0”"),
        ("B,40,-99,1975,", "no diameter: diameter_mm is “-99”"),
        ("B,40,9999,1975,", "no diameter"),
        ("B,40,300,NULL,", "no laying date"),
        ("B,40,300,9999,", "no laying date"),
        ("B,40,300,1899-12-30,", "no laying date"),
        ("B,about 40,300,1975,", "“about 40” is not a length"),
        ("B,1e999,300,1975,", "is not a length"),
        ("B,40,8,1975,", "is not a diameter of 25 to 10,000 mm"),
        ("B,40,300,1/2/75,", "four-digit year"),
        ("B,40,300,1975-02-30,", "is not a date"),
        ("B,40,300,2026,", "laid after 2025"),
        ("B,40,5,300,1975,PVC", "more cells than the header"),
        ("Total,40,,,", "a total"),
    ],
)
def test_unusable_rows_are_set_aside_with_the_reason(read, row, reason):
    pipes = read(f"{HEADER}{GOOD}\n{row}\n")
    assert pipes.ids.to_pylist() == ["A"]
    (aside,) = pipes.set_aside.to_pylist()
    assert reason in aside["reason"]
    assert (aside["row"], aside["length_m"]) == (4, row.split(",")[1])


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=60)
@given(
    st.lists(
        st.lists(
            st.sampled_from(["", "0", "40", "300", "1975", "8 in", "NULL", "1e308", "13/1/1980"])
            | st.text("0123456789 .-/e'xm²é٣", max_size=8),
            min_size=3,
            max_size=3,
        ),
        max_size=8,
    )
)
def test_every_row_is_a_sound_pipe_or_set_aside(read, rows):
    text = HEADER + GOOD + "".join(f"P,{','.join(row)},\n" for row in rows)
    pipes = read(text, decimal="point", date_order="dmy")
    assert sorted([*pipes.rows, *pipes.set_aside["row"].to_pylist()]) == [*range(2, len(rows) + 3)]
    assert ((pipes.length_m > 0) & (pipes.diameter_mm > 0) & (pipes.age >= 0)).all()


def test_filling_marks_gaps_and_leaves_nonsense_and_totals_alone(read):
    pipes = read(
        HEADER + GOOD + "B,50,500,,\nC,60,,1985,\nD,70,wide,1985,\nTotal (4),220,,,\n,220,,,\n",
        fill={"diameter": "median", "installed": "1960", "material": "concrete"},
    )
    assert pipes.diameter_mm.tolist() == [300, 500, 400]
    assert pipes.age.tolist() == [50, 65, 40]
    assert {role: rows.tolist() for role, rows in pipes.filled.items()} == {
        "diameter": [False, False, True],
        "installed": [False, True, False],
        "material": [False, True, True],
    }
    assert pipes.set_aside["id"].to_pylist() == ["D", "Total (4)", ""]


def test_filling_from_a_column_and_a_role_with_no_column(read):
    pipes = read(
        "length,Shape_Length,built\n40,41,1975\n42,43,1975\n,51,1975",
        fill={"length": "Shape_Length", "diameter": "8 in"},
    )
    assert pipes.length_m.tolist() == [40, 42, 51]
    assert set(pipes.diameter_mm) == {203.2}
    with pytest.raises(InputError, match="--fill diameter=wide gives no diameter"):
        read(HEADER + GOOD, fill={"diameter": "wide"})


@pytest.mark.parametrize("written", ["1900", "1900-01-01", "01.01.1900"])
def test_the_advice_on_a_doubtful_date_works(read, written):
    text = f"{HEADER}{GOOD}B,40,300,{written},\n"
    assert any("--missing 1900-01-01" in note for note in read(text).notes)
    assert len(read(text, missing=("1900-01-01",))) == 1


def test_ids_are_kept_and_their_faults_said(read):
    pipes = read(HEADER + "".join(f"{id},40,300,2025-06-01,\n" for id in ("007", "1E3", "007", "")))
    assert pipes.ids.to_pylist() == ["007", "1E3", "007", "row 5"]
    assert not pipes.age.any()
    assert any("repeats an earlier id in 1 row" in note for note in pipes.notes)
    assert read("length,dn,age\n40,300,5\n40,300,5").ids.to_pylist() == ["2", "3"]


def test_status_and_lining_are_pointed_out(read):
    pipes = read("length_m,dn,age,status,LINEDYEAR\n40,300,5,Abandoned,\n40,300,50,Active,2011")
    assert len(pipes) == 2
    assert {"By status", "By LINEDYEAR"} <= {note.split(",")[0] for note in pipes.notes}


def test_spellings_of_a_material_are_one(read):
    names = ("PVC", "pvc", " PVC ", "Béton", "Be\u0301ton", "Unknown")
    pipes = read(HEADER + "".join(f"A,40,300,1975,{name}\n" for name in names))
    assert pipes.materials == ("", "Béton", "PVC")
    assert pipes.material_index.tolist() == [2, 2, 2, 1, 1, 0]


@pytest.mark.parametrize(
    ("material", "cohort"),
    [
        ("Concrete Pipe (Non-Reinforced) - CP", "Beton"),
        ("RCP", "Stahlbeton"),
        ("gres", "Steinzeug"),
        ("UPVC", "PVC"),
        ("pvc-u", "PVCU"),
        ("Asbestos Cement - AC", None),
        ("", None),
    ],
)
def test_materials_find_their_cohort(material, cohort):
    assert match_cohort(material, ["Stahlbeton", "Beton", "PVCU", "PVC", "Steinzeug"]) == cohort
    assert is_concrete(material) == (cohort in ("Beton", "Stahlbeton"))


@pytest.mark.parametrize(
    ("name", "pipes", "aside", "metres", "columns"),
    [
        ("melbourne-mains.csv", 2212, 40, 367_788, {"id": "MXUNITID", "diameter": "PIPE_WIDTH"}),
        ("penticton-mains.geojson", 414, 1, 28_378, {"length": "Shape__Length"}),
        ("peterborough-mains.geojson", 218, 6, 14_941, {"id": "FACILITYID"}),
    ],
)
def test_published_inventories(cli, real_data, name, pipes, aside, metres, columns):
    found = cli("inventory", real_data(name), "--as-of", 2026, "--json").json()
    assert (found["pipes"], found["set_aside"]) == (pipes, aside)
    assert round(found["total_length_m"]) == metres
    assert columns.items() <= found["columns"].items()
    assert not any("may be a condition grade" in note for note in found["notes"])


@pytest.mark.parametrize(
    ("name", "pipes", "metres"),
    [("penticton-mains.geojson", 415, 28_380), ("peterborough-mains.geojson", 224, 15_129)],
)
def test_published_totals_once_gaps_are_filled(cli, real_data, name, pipes, metres):
    fill = ("--fill", "installed=median", "--fill", "diameter=median")
    found = cli("inventory", real_data(name), *fill, "--json").json()
    assert (found["pipes"], round(found["total_length_m"])) == (pipes, metres)


def test_formulas_and_markup_stay_text(cli, save, tmp_path):
    path = save(f"{HEADER}=1+1,40,300,1975,[red]x\x1b]0;t\x07\n@SUM(A1),=2+2,300,1975,\n")
    shown = cli("inventory", path, "--out", tmp_path / "out").stdout
    assert "[red]x" in shown
    assert "\x1b" not in shown
    assert cli("inventory", path, "--json").json()["rows"][0]["id"] == "=1+1"
    for name in ("pipes.csv", "set-aside.csv"):
        _, row = csv.reader((tmp_path / "out" / name).read_text("utf-8-sig").splitlines())
        assert not any(cell.startswith(("=", "@")) for cell in row)


def test_the_users_own_file_is_never_overwritten(cli, save, tmp_path):
    path = save(HEADER + GOOD)
    assert "exists" in cli("inventory", path, "--out", tmp_path, expect=2).stderr
    assert (tmp_path / "pipes.csv").read_text() == HEADER + GOOD


@pytest.mark.parametrize(
    "flags",
    [
        ("--column", "width=B"),
        ("--column", "length"),
        ("--unit", "length=years"),
        ("--as-of", "25"),
        ("--decimal", "dot"),
        ("--fill", "age=5"),
        ("--encoding", "klingon"),
    ],
)
def test_bad_flags_are_named(cli, save, flags):
    assert flags[0] in cli("inventory", save(HEADER + GOOD), *flags, expect=2).stderr


def test_reading_loads_nothing_heavy(save):
    code = (
        "import sys; from sewer_ray.cli.app import app\n"
        "app(['inventory', sys.argv[1]], standalone_mode=False)\n"
        "print({'ray', 'torch', 'numba', 'scipy', 'matplotlib', 'pyogrio'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", code, save(HEADER + GOOD)], text=True)
    assert output.endswith("set()\n")


@pytest.mark.parametrize(
    ("row", "note"),
    [
        ("B,38500,300,1975,", "length of 1 pipe is unlikely, such as 38,500 m in row 5"),
        ("B,40,36,1975,", "diameter of 1 pipe is unlikely, such as 36 mm"),
        ("B,40,7620,1975,", "diameter of 1 pipe is unlikely"),
        ("Subtotal North,1200,300,1975,", "“Subtotal North”, has every value"),
    ],
)
def test_unlikely_rows_are_used_with_a_note(read, row, note):
    sound = HEADER + "A,40,300,1975,\nC,35,200,1970,\nD,52,400,1975,\n"
    assert read(sound).notes == ()
    pipes = read(f"{sound}{row}\n")
    assert len(pipes) == 4
    assert [note in each for each in pipes.notes] == [True]


@pytest.mark.parametrize(
    ("dates", "note"),
    [
        (["1970-01-01", "1981-03-09", "1966-11-30"], "--missing 1970-01-01"),
        (["1905-05-18", "1905-05-28", "1905-06-02"], "format it as numbers"),
    ],
)
def test_dates_that_a_program_made_up_get_a_note(read, dates, note):
    pipes = read(HEADER + "".join(f"{n},40,300,{date},\n" for n, date in enumerate(dates)))
    assert [note in each for each in pipes.notes] == [True]


def test_two_digit_years_wait_for_their_century(read):
    dates = ["15-Jul-78", "13/1/05", "26", "1980-01-02"]
    text = HEADER + "".join(f"{n},40,300,{date},\n" for n, date in enumerate(dates))
    assert "--century-from 1926" in read(text).set_aside["reason"][0].as_py()
    laid = 2025 - read(text, century_from=1926).age
    assert laid == pytest.approx([1978.53, 2005.03, 1926, 1980], abs=0.01)


def test_a_name_that_ends_like_a_unit_is_not_in_that_unit(read):
    assert read("id,length_m,Diamètre,age\nA,40,200,30\n").diameter_mm.tolist() == [200]


@pytest.mark.parametrize("counter", ["_id", "OBJECTID"])
def test_the_owners_id_beats_a_row_counter_unless_it_repeats(read, counter):
    text = f"{counter},Sewer Asset Identification,length_m,diameter_mm,age\n1,SL1,40,200,30\n"
    assert read(text + "2,SL2,40,200,30\n").ids.to_pylist() == ["SL1", "SL2"]
    assert read(text + "2,SL1,40,200,30\n").ids.to_pylist() == ["1", "2"]


def test_a_large_loss_is_said_first_with_the_column_that_would_save_it(cli, save):
    rows = "".join(f"P{n},40,300,{1975 if n < 6 else ''},1960\n" for n in range(10))
    done = cli("inventory", save("id,length,dn,installed,YR_X\n" + rows), "--json")
    assert done.stderr.startswith("4 of 10 rows (40%) set aside")
    assert done.json()["notes"][0].endswith("--fill installed=YR_X.")


@pytest.mark.parametrize(
    ("header", "row", "role", "column"),
    [
        ("dn,SAN_DIAM", "{gap},200", "diameter", "SAN_DIAM"),
        ("dn,US_MH_DIAM,UP_PIPE_SIZE", "{gap},1200,200", "diameter", "UP_PIPE_SIZE"),
        ("dn,KIND,LINER", "200,Vitrified Clay,PVC", "material", "KIND"),
        ("dn,SYSTEM,WARD", "200,ST,B", "material", None),
        ("dn,FID,FROM_ID,GM_ID", "200,{n},M{n},G{n}", "id", "GM_ID"),
        ("dn,FID,BASIN_ID", "200,{n},7", "id", "FID"),
    ],
)
def test_values_speak_for_a_column_or_against_it(read, header, row, role, column):
    rows = (f"40,5,{row.format(n=n, gap='' if n else 300)}\n" for n in range(5))
    pipes = read(f"length_m,age,{header}\n" + "".join(rows))
    assert (len(pipes), pipes.columns.get(role)) == (5, column)


def test_pieces_share_a_copied_length_and_twins_do_not(read):
    rows = "A,100,30\nA,100,70\nB,50,50\nB,50,50\nC,20,20\n".replace("\n", ",300,5\n")
    assert read("id,length_m,Shape_Length,dn,age\n" + rows).length_m.tolist() == [
        30,
        70,
        50,
        50,
        20,
    ]


def test_any_column_and_the_lining_follow_the_pipes_that_are_kept(read):
    pipes = read(
        "id;length_m;dn;built;Depth;Soil;Year lined\nA;40;300;1975;0;Clay;2005\nB;;300;1975;1;x;\n"
        "C;40;300;1975;-2,5;clay ;1900\nD;40;300;1975;n/a;;"
    )
    np.testing.assert_array_equal(pipes.column("depth"), [0, -2.5, np.nan])
    np.testing.assert_array_equal(pipes.lined_age, [30, np.nan, np.nan])
    assert pipes.column("soil").tolist() == ["Clay", "Clay", ""]
    assert pipes.column("diameter", labels=True).tolist() == ["300"] * 3
    assert pipes.column("slope") is None
