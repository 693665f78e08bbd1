"""The map and the list, used with a mouse and a keyboard in a real browser."""

import base64
import io
import itertools

import numpy as np
import pyarrow as pa
import pyproj
import pytest
import shapely
from matplotlib.colors import to_hex
from matplotlib.image import imread

from sewer_ray.records.files.geometry import LONLAT, Lines
from sewer_ray.report.explorer import QUIET, RAMP, Field, Grouping, explorer
from sewer_ray.report.page import Page, Section, render

pytestmark = pytest.mark.slow

HOSTILE = [
    "</script><script>alert(1)</script>",
    "<img src=x onerror=alert(1)><b id=bold>",
    "<!--<script>",
    "\"'`${alert(1)}\\",
    "{{ 7 * 7 }}&amp;",
    "__proto__",
    "a\u2028b\u202ec\x01 下水 🕳",
    "w" * 3000,
]
IDS = [*HOSTILE, *(f"P{number}" for number in range(8, 40))]
COSTS = np.random.default_rng(0).permutation(40) * 1000.0
COSTS[3] = np.nan
WORK = pa.array(["replace", "leave"] * 20)
RISKS = np.linspace(0.8, 0, 40)
UNDRAWN = 20
CTRL = 2


def town():
    """Streets of 80 m from west to east, in 5 rows of 8, 100 m apart, in the Dutch grid."""
    corners = [(112_000 + 100 * (pipe % 8), 400_000 + 100 * (pipe // 8)) for pipe in range(40)]
    shapes = shapely.linestrings([[(x, y), (x + 80, y)] for x, y in corners])
    shapes[UNDRAWN] = None
    return Lines(shapes, pyproj.CRS("EPSG:28992")).in_lonlat()


@pytest.fixture
def show(browser, tmp_path):
    def opened(lines, window=(1280, 900), **limits):
        fields = [
            Field("Pipe", pa.array(IDS)),
            Field("Cost", COSTS, summed=True),
            Field("Reason", pa.array([f"because {name}" for name in IDS]), listed=False),
        ]
        groupings = [
            Grouping.of("Work", WORK, {"leave": QUIET, "replace": "#d55e00"}),
            Grouping.bands("Risk", RISKS),
            Grouping.of("Material", pa.array(HOSTILE * 5)),
        ]
        block = explorer(
            ("pipe", "pipes"), fields, groupings, lines, np.arange(40), printed=18, **limits
        )
        sections = [Section("", [block]), Section("More", ["Text"] * 40)]
        (tmp_path / "page.html").write_bytes(render(Page("Title", "Answer", sections)))
        browser.open(tmp_path / "page.html", *window)
        return browser

    yield opened
    assert browser.troubles == []


def listed(page):
    return page.texts(".explorer tbody td:first-child")


def street(page, pipe):
    """Where the middle of a street belongs in the window, if the town fits with its margin."""
    box = page.box("canvas")
    scale = box["width"] / (1.08 * 780)
    east, north = 100 * (pipe % 8) + 40 - 390, 100 * (pipe // 8) - 200
    # The Dutch grid's north is 0.49° west of true north here.
    east, north = east - 0.0085 * north, north + 0.0085 * east
    middle = np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])
    return middle + scale * np.array([east, -north])


def picked(page, place):
    page.drag(place, place)
    return page.texts(".facts h3")[0].removeprefix("Pipe ")


def colours_at(page, place):
    page.ask("0")
    clip = {"x": place[0] - 3, "y": place[1] - 3, "width": 6, "height": 6, "scale": 1}
    picture = base64.b64decode(page.send("Page.captureScreenshot", clip=clip)["data"])
    return {to_hex(pixel) for pixel in itertools.chain(*imread(io.BytesIO(picture)))}


def test_hostile_ids_stay_text_in_the_list_the_facts_and_the_menus(show):
    page = show(town())
    assert listed(page) == IDS[:15]
    for pipe, name in enumerate(HOSTILE):
        assert picked(page, street(page, pipe)) == name
        assert page.texts(".facts dd")[-1] == f"because {name}"
    page.choose("Material", HOSTILE[1])
    assert listed(page) == IDS[1::8]
    assert len(page.texts("script, img, #bold")) == 2
    assert page.ask("document.documentElement.scrollWidth") <= 1280


def test_the_map_pans_and_zooms_about_the_pointer(show):
    page = show(town())
    here, above = street(page, 19), street(page, 27)
    page.drag(here, above)
    assert page.texts(".facts h3") == [""]  # A drag is no click.
    assert picked(page, above) == "P19"
    page.mouse("mouseWheel", *above, deltaX=0, deltaY=-250, modifiers=CTRL)  # Twice as large.
    page.ask("0")
    assert [picked(page, above + steps * (here - above)) for steps in (0, 1, 2)] == [
        "P19",
        "",
        "P11",
    ]
    page.click("[value=Home]")
    assert picked(page, here) == "P19"
    page.click("[value='-']")
    assert picked(page, (street(page, 8) + street(page, 19) / 2 + street(page, 20) / 2) / 2) == "P8"


def test_a_row_brings_its_pipe_to_the_middle_of_the_map(show):
    page = show(town())
    page.click("tbody tr:nth-child(10)")
    assert page.texts(".facts dd") == [f"{COSTS[9]:,.0f}", "because P9"]
    assert picked(page, (street(page, 19) + street(page, 20)) / 2) == "P9"


def test_the_map_colours_by_the_chosen_classes_and_fades_what_is_filtered_out(show):
    page = show(town())
    first, later = street(page, 0), street(page, 36)
    assert "#d55e00" in colours_at(page, first) & colours_at(page, later)
    assert page.texts(".legend li") == ["leave (20)", "replace (20)"]
    page.choose("Colour by", "Risk")
    assert RAMP[4] in colours_at(page, first)
    assert RAMP[2] in colours_at(page, later)
    assert page.texts(".legend li")[-1] == f"30% or more ({(RISKS >= 0.3).sum()})"
    page.choose("Risk", "3 to 10%")
    assert RAMP[4] not in colours_at(page, first)
    assert RAMP[2] in colours_at(page, later)


def test_without_lines_the_list_still_sorts_filters_and_turns_pages(show):
    page = show(None)
    assert page.texts("canvas") == []
    page.click("th:nth-child(2) button")
    dearest = [IDS[pipe] for pipe in np.argsort(-COSTS)]
    assert listed(page) == dearest[:15]
    page.click(".next")
    page.click(".next")
    assert listed(page) == dearest[30:]
    page.click("th:nth-child(2) button")
    assert listed(page) == dearest[-2::-1][:15]  # The blank stays last.
    page.choose("Work", "replace")
    page.type("input", " p3")
    assert set(listed(page)) == {"P30", "P32", "P34", "P36", "P38"}
    assert page.texts(".count") == ["1 to 5 of 5 pipes (Work: replace; Search: p3)"]


def test_paper_gets_the_jobs_or_all_that_was_filtered_for(show):
    page = show(town())
    rows = "document.querySelectorAll('tbody tr').length"
    page.ask(f"addEventListener('beforeprint', () => window.printed = {rows})")
    page.send("Page.printToPDF")
    assert (page.ask("printed"), page.ask(rows)) == (18, 15)
    page.choose("Work", "leave")
    page.send("Page.printToPDF")
    assert page.ask("printed") == 20


def test_a_pipe_with_wrong_coordinates_does_not_shrink_the_town(show):
    shapes = shapely.segmentize(town().shapes, 1e-4)
    shapes[UNDRAWN] = shapely.LineString([(0, 0), (0, 0.001)])
    page = show(Lines(shapes, LONLAT))
    assert picked(page, street(page, 27)) == "P27"


def test_rows_past_the_limit_are_counted(show):
    page = show(town(), most=25)
    assert page.texts(".count") == ["1 to 15 of 25 pipes"]
    assert "the other 15" in page.texts(".explorer > .caution")[0]


def test_paper_keeps_the_jobs_after_a_sort(show):
    page = show(town())
    page.click("th:nth-child(2) button")
    ids = "[...document.querySelectorAll('tbody td:first-child')].map(cell => cell.textContent)"
    page.ask(f"addEventListener('beforeprint', () => window.printed = {ids})")
    page.send("Page.printToPDF")
    assert page.ask("printed") == [IDS[pipe] for pipe in np.argsort(-COSTS[:18])]


@pytest.mark.parametrize("window", [(1280, 600), (360, 640)])
@pytest.mark.parametrize("drawn", [True, False])
def test_a_double_click_shows_its_own_row_and_leaves_the_list_in_place(show, window, drawn):
    page = show(town() if drawn else None, window)
    for row in (15, 10):
        before = page.box(f"tbody tr:nth-child({row}) td")
        place = (before["x"] + 10, before["y"] + 10)
        for clicks in (1, 2):
            for kind in ("mousePressed", "mouseReleased"):
                page.mouse(kind, *place, button="left", clickCount=clicks)
        assert page.texts(".facts h3") == [f"Pipe {IDS[row - 1]}"]
        assert page.ask(f"document.elementFromPoint{place}.textContent") == IDS[row - 1]
        facts = page.ask("document.querySelector('.facts h3').getBoundingClientRect().toJSON()")
        assert 0 <= facts["top"] < facts["bottom"] <= window[1]


def test_after_back_the_controls_agree_with_the_list(show, tmp_path):
    page = show(town())
    page.choose("Work", "replace")
    page.type("input", "p3")
    page.ask("addEventListener('unload', () => {})")  # So that the page is loaded anew.
    (tmp_path / "other.html").write_text("<link rel=icon href=data:,>")
    page.open(tmp_path / "other.html")
    page.back()
    controls = page.ask(
        "[...document.querySelectorAll('.filters :is(input, select)')].map(e => e.value)"
    )
    assert any(controls) == (len(listed(page)) < 15)


def test_the_wheel_and_a_swipe_over_the_map_scroll_the_page(show):
    page = show(town(), (360, 640))
    scrolled = "new Promise(done => setTimeout(() => done(scrollY), 400))"
    x, y = street(page, 19)
    for kind, up in (("Start", 0), ("Move", 40), ("Move", 80), ("Move", 120), ("Cancel", None)):
        points = [] if up is None else [{"x": x, "y": y - up}]
        page.send("Input.dispatchTouchEvent", type=f"touch{kind}", touchPoints=points)
    swiped = page.ask(scrolled)
    assert swiped > 50
    page.mouse("mouseWheel", x, y - swiped, deltaX=0, deltaY=100)
    assert page.ask(scrolled) > swiped + 50


def test_a_filtered_list_has_totals_and_the_search_sees_only_what_is_listed(show):
    page = show(None)
    assert page.texts("tfoot td") == ["All 40", f"{np.nansum(COSTS):,.0f}"]
    page.choose("Work", "replace")
    assert page.texts("tfoot td") == ["All 20", f"{COSTS[::2].sum():,.0f}"]
    page.type("input", "because")
    assert listed(page) == []
