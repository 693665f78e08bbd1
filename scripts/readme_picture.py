"""Draws the README's picture from the demo's results: python scripts/readme_picture.py runs/demo"""

import sys

from matplotlib.figure import Figure

from sewer_ray.evaluation.scores import Scores
from sewer_ray.report.figures import percent
from sewer_ray.report.pipe_charts import draw_actions
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import read_results

results = Scores.model_validate(read_results(Folder(sys.argv[1])))
gaps = {row.policy: percent(row.gap, 1) for row in results.gaps}
maps = {
    "The exact optimum": results.optimum_map,
    f"PPO agent: {gaps['agent-w']} dearer": results.maps["agent-w"],
    f"Condition-based: {gaps['cbm']} dearer": results.maps["cbm"],
}
figure = Figure(figsize=(10, 2.9), layout="constrained")
for axes, (title, chosen) in zip(figure.subplots(1, 3, sharey=True), maps.items(), strict=True):
    draw_actions(axes, chosen, results.scenario.step_years)
    axes.set(title=title, xlabel="Age (years)")
figure.axes[0].set_ylabel("Damaged metres of 40")
figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
figure.savefig("docs/action-maps.png", dpi=130)
