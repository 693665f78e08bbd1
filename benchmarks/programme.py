"""How much of a programme's money stays on the same pipes when little has changed, and how many of
its projects keep their year in next year's plan.

Without arguments it plans the tutorial's town. Otherwise give an inventory as GeoJSON, an owner's
file and a model, and then any keywords of `plan` as KEY=VALUE.
"""

import copy
import json
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import yaml

import sewer_ray
from sewer_ray.planning.programme.results import Plan


def money_by_pipe(plan: Plan) -> Counter[str]:
    money = Counter[str]()
    assert plan.programme is not None
    for job in plan.programme.to_pylist():
        money[job["id"]] += job["cost"]
    return money


def staying(was: Plan, now: Plan) -> float:
    """Each pipe counts with the lesser of its shares of the two programmes' money."""
    before, after = money_by_pipe(was), money_by_pipe(now)
    return sum(min(before[name] / before.total(), after[name] / after.total()) for name in before)


def dearer(price: Any) -> Any:
    if isinstance(price, dict):
        return {key: dearer(value) for key, value in price.items()}
    return [dearer(each) for each in price] if isinstance(price, list) else 1.1 * price


def variants(given: dict[str, Any], scratch: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    yield "another seed", {"seed": 1}
    layer = json.loads(Path(given["inventory"]).read_text())
    order = np.random.default_rng(0).permutation(len(layer["features"]))
    for name, rows in {"shuffled rows": order, "one pipe fewer": np.sort(order[1:])}.items():
        path = scratch / f"{name}.geojson"
        path.write_text(json.dumps(layer | {"features": [layer["features"][at] for at in rows]}))
        yield name, {"inventory": path}
    source = Path(given["owner"])
    owner = yaml.safe_load(source.read_text())
    for work in owner["prices"]:
        changed = copy.deepcopy(owner)
        changed["prices"][work] = dearer(owner["prices"][work])
        # Beside the owner's own, where the files that it names are.
        with tempfile.NamedTemporaryFile("w", dir=source.parent, suffix=".yaml") as file:
            yaml.safe_dump(changed, file)
            file.flush()
            yield f"{work} a tenth dearer", {"owner": file.name}


def a_year_on(given: dict[str, Any], first: Plan) -> Plan:
    """With the first year's work done, and no survey that tells anything new."""
    assert first.programme is not None
    done = [job for job in first.programme.to_pylist() if job["year"] == first.first_year]
    table = pa.Table.from_pylist(done).select(["id", "reach", "work", "year"])
    return sewer_ray.plan(**given | {"as_of": first.first_year + 1}, done=table, since=first)


def tutorial_town(scratch: Path) -> dict[str, Any]:
    made = ["example", "--out", str(scratch), "--pipes", "600", "--geojson", "--as-of", "2027"]
    subprocess.run([sys.executable, "-m", "sewer_ray", *made], check=True, capture_output=True)
    reading: dict[str, Any] = {"grades": [1, 2, 3, 4, 5], "as_of": 2027}
    sewer_ray.fit(scratch / "inspections.csv", out=scratch / "fit", **reading)
    files = {"inventory": "pipes.geojson", "inspections": "inspections.csv", "owner": "owner.yaml"}
    return {key: scratch / name for key, name in (files | {"model": "fit"}).items()} | reading


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        files = dict(zip(("inventory", "owner", "model"), sys.argv[1:4], strict=False))
        keywords = {
            key: yaml.safe_load(text) for key, text in (w.split("=", 1) for w in sys.argv[4:])
        }
        given = files | keywords if files else tutorial_town(Path(scratch))
        given["settings"] = {"budget_factors": []} | given.get("settings", {})
        first = sewer_ray.plan(**given)
        print(f"{len(money_by_pipe(first))} pipes, by {first.chosen} {first.outcome.parameters}")
        for name, change in variants(given, Path(scratch)):
            plan = sewer_ray.plan(**given | change)
            policy = f"{plan.chosen} {plan.outcome.parameters}"
            print(f"{name:24} {staying(first, plan):4.0%} stays   {policy}", flush=True)
        since = a_year_on(given, first).since
        assert since is not None
        print(f"a year on, {since.kept} of {since.remaining} projects keep their year")


if __name__ == "__main__":
    main()
