"""Reports as a reader's browser shows them."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from sewer_ray.report.build import write_report
from sewer_ray.storage.folder import Folder

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = next(filter(None, map(shutil.which, BROWSERS)), None)
MARKUP = "<img src=x onerror=alert(1)><b id=bold>$x^$"

# Frames have any width, where a headless window has a least one.
PROBE = """<body>{frames}<script>
onload = () => document.body.textContent = JSON.stringify([frames[0], frames[1]].map(view => {{
  const page = view.document;
  return {{
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    answerTop: page.querySelector(".answer").getBoundingClientRect().top,
    images: [...page.images].map(image => image.naturalWidth > 0 && image.src.startsWith("data:")),
    fetched: view.performance.getEntriesByType("resource").map(entry => entry.name),
    title: page.querySelector("h1").textContent,
    injected: page.querySelectorAll("#bold, script").length,
  }};
}}));
</script>"""


@pytest.mark.slow
@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
def test_a_report_fits_a_laptop_and_a_phone_and_fetches_nothing(tmp_path):
    run = shutil.copytree(Path(__file__).parents[1] / "samples" / "run-v1", tmp_path / "run")
    results = (run / "results.json").read_text().replace('"agent"', json.dumps(MARKUP))
    (run / "results.json").write_text(json.dumps(json.loads(results) | {"title": MARKUP}))
    page = html.escape(Path(write_report(Folder(run))).read_text())
    frames = "".join(f'<iframe width={w} height=700 srcdoc="{page}"></iframe>' for w in (1280, 360))
    (tmp_path / "probe.html").write_text(f"<meta charset=utf-8>{PROBE.format(frames=frames)}")

    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--no-first-run",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path / 'profile'}",
        *(["--no-sandbox"] if os.geteuid() == 0 else []),
    ]
    command = [CHROMIUM, *flags, "--dump-dom", (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=180).stdout
    views = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))

    assert len(views) == 2
    for view in views:
        assert view["overflow"] <= 0
        assert view["answerTop"] < 250
        assert len(view["images"]) >= 5
        assert all(view["images"])
        assert (view["fetched"], view["injected"], view["title"]) == ([], 0, MARKUP)
