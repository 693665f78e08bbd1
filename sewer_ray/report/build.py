"""From a run folder to its `report.html`."""

import importlib

import matplotlib

from sewer_ray.errors import InputError
from sewer_ray.policies.files import POLICY_FILE
from sewer_ray.report.page import Page, render
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import read_manifest

REPORT = "report.html"

# The module whose `page(folder)` describes each command's results.
_PAGES = {
    "run": "comparison",
    "evaluate": "comparison",
    "train": "agent",
    "tune": "search",
    "fit": "fit",
    "predict": "predict",
    "benchmark": "benchmark",
    "plan": "plan",
    "compare": "compare",
}


def write_report(folder: Folder) -> str:
    """Build the report and return where it is."""
    command = read_manifest(folder)["command"]
    if command not in _PAGES:
        fix = (
            f"To get one for its policy, run sewer-ray evaluate {folder} --model MODEL --out DIR."
            if folder.exists(POLICY_FILE)
            else f"These commands have one: {', '.join(_PAGES)}."
        )
        raise InputError(f"`{command}` made {folder}, and it has no report. {fix}")
    with matplotlib.rc_context():  # The style of our charts must not reach the caller's own.
        page: Page = importlib.import_module(f"sewer_ray.report.{_PAGES[command]}").page(folder)
    folder.write(REPORT, render(page))
    return folder.locate(REPORT)
