"""Photographs the map of the tutorial's plan: python scripts/readme_map.py runs/plan/report.html"""

import base64
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from report.browser import Browser

with tempfile.TemporaryDirectory() as profile:
    browser = Browser(profile)
    browser.open(Path(sys.argv[1]).resolve(), width=1180, height=1400)
    browser.click(".explorer tbody tr")
    browser.click("[value=Home]")
    browser.choose("Colour by", "Year of that work")
    box = browser.box(".drawn")
    top = box["y"] + browser.ask("scrollY")
    clip = {
        "x": box["x"] - 8,
        "y": top - 8,
        "width": box["width"] + 16,
        "height": box["height"] + 16,
    }
    picture = browser.send("Page.captureScreenshot", clip=clip | {"scale": 1})["data"]
    browser.close()
Path("docs/plan-map.png").write_bytes(base64.b64decode(picture))
