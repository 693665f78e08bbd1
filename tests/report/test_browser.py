"""Reports as a reader's browser shows them."""

import json
import shutil
from pathlib import Path

import pytest

from sewer_ray.report.build import write_report
from sewer_ray.storage.folder import Folder

pytestmark = pytest.mark.slow

SAMPLES = Path(__file__).parents[1] / "samples"
MARKUP = "<img src=x onerror=alert(1)><b id=bold>$x^$"


@pytest.mark.parametrize(
    ("sample", "renamed", "title", "scripts"),
    [("run-v1", "agent", "title", 0), ("plan-v1", "concrete", "source", 2)],
)
def test_a_report_fits_a_laptop_and_a_phone_and_fetches_nothing(
    browser, tmp_path, sample, renamed, title, scripts
):
    run = shutil.copytree(SAMPLES / sample, tmp_path / "run")
    results = (run / "results.json").read_text().replace(f'"{renamed}"', json.dumps(MARKUP))
    (run / "results.json").write_text(json.dumps(json.loads(results) | {title: MARKUP}))
    report = write_report(Folder(run))
    for width in (1280, 360):
        browser.open(report, width)
        page = "document.documentElement"
        assert browser.ask(f"{page}.scrollWidth - {page}.clientWidth") <= 0
        assert browser.box(".answer")["top"] < 250
        images = browser.ask("[...document.images].map(image => image.naturalWidth > 0)")
        assert len(images) >= 5
        assert all(images)
        assert browser.texts("h1")[0].removeprefix("Sewer plan for ") == MARKUP
        assert len(browser.texts("#bold, script")) == scripts
        assert browser.troubles == []
