import shutil
from pathlib import Path

import matplotlib

from sewer_ray.report.build import write_report
from sewer_ray.storage.folder import Folder

TRAINED = Path(__file__).parents[1] / "samples" / "release-0.2" / "finished" / "train"


def test_a_report_leaves_the_style_of_the_callers_charts_alone(tmp_path):
    with matplotlib.rc_context({"text.parse_math": True}):
        report = write_report(Folder(shutil.copytree(TRAINED, tmp_path / "run")))
        assert "<img" in Path(report).read_text()
        assert matplotlib.rcParams["text.parse_math"]
