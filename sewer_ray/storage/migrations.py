"""All that is known of earlier releases' files. The rest of the package sees only today's forms.

To change a format, append to its row of `MIGRATIONS` the step from its last version to the new
one, and add a sample to `tests/samples`.
"""

from collections.abc import Callable
from typing import Any

from sewer_ray.settings import overlay

Content = dict[str, Any]

# By command, the defaults that have changed since a release. Its folders go on with the old ones.
_DEFAULTS_OF_0_2: dict[str, Content] = {
    "fit": {"prior": "none", "batches": "none", "survey_error": "none"},
    "plan": {"training": {"steps": 2_000_000}},
}
_DEFAULTS_OF_0_1: dict[str, Content] = {
    "plan": {
        "training": {
            "steps_per_update": 32_768,
            "minibatch": 2048,
            "gae_lambda": 0.8,
            "learning_rate": 3e-3,
            "entropy": 0.008,
            "entropy_decay": "linear",
        }
    },
    "fit": {"length_exponent": 1.0},
    "tune": {"tune": {"searcher": "random"}},
}
# What a finished folder of these releases holds, besides the `files` that its results list.
_TABLES = ["results.csv", "results.parquet"]
_OUTPUTS_TO_0_2 = {
    "run": _TABLES,
    "evaluate": _TABLES,
    "benchmark": ["results.csv"],
    "train": ["policy.npz"],
    "solve": ["policy.npz"],
    "explain": ["policy.npz"],
    "tune": ["trials.csv", "trials.parquet", "best.yaml"],
    "fit": ["model.yaml"],
    "plan": ["plan.csv", "plan.parquet"],
}


def _only_adds(content: Content) -> Content:
    """The next version has more keys, each with a default."""
    return content


def _manifest_1(manifest: Content) -> Content:
    """Releases 0.1 and 0.2 both wrote version 1, and neither listed its outputs."""
    command = manifest["command"]
    defaults = _DEFAULTS_OF_0_2.get(command, {})
    if manifest["versions"]["sewer-ray"].startswith("0.1."):
        defaults = overlay(defaults, _DEFAULTS_OF_0_1.get(command, {}))
    if command == "fit":  # There may be more families today.
        defaults = defaults | {"families": manifest["settings"]["families"]}
    return manifest | {"defaults": defaults, "expected": _OUTPUTS_TO_0_2.get(command, [])}


def _results_1(results: Content) -> Content:
    if "finalists" in results:  # A search kept one cost for each, under its number as text.
        results["finalists"] = [
            {"trial": each["policy"], "seeds": [each]} for each in results["finalists"]
        ]
    if "this_year" in results:
        results["cautions"].append(
            "Release 0.1 made this plan. It counted a collapse at the next decision, so the first "
            "year's collapses and emergencies are one step short."
        )
    return results


MIGRATIONS: dict[str, list[Callable[[Content], Content]]] = {
    # The first step leads from version 1 to 2, and so on.
    "model": [_only_adds, _only_adds],
    "policy": [_only_adds],
    "experiment": [],
    "owner": [_only_adds],
    "manifest": [_manifest_1],
    "results": [_results_1, _only_adds],
    "checkpoint": [],
    "trial": [],
    "stage": [],
}
