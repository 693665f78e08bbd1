"""How much of a programme's money stays on the same pipes when little has changed, and how many of
its projects keep their year in next year's plan.

It plans the tutorial's town, unless given an inventory as GeoJSON, an owner's file and a model. Any
keywords of `plan` follow as KEY=VALUE.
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


def in_larger_projects(plan: Plan) -> float:
    assert plan.projects is not None
    renewals = [row for row in plan.projects.to_pylist() if row["work"] in ("line", "replace")]
    total = sum(row["cost"] for row in renewals)
    return sum(row["cost"] for row in renewals if row["reaches"] > 1) / total if total else np.nan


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
    surveys, pipes = scratch / "inspections.csv", scratch / "pipes.geojson"
    sewer_ray.fit(surveys, inventory=pipes, out=scratch / "fit", **reading)
    files = {"inventory": "pipes.geojson", "inspections": "inspections.csv", "owner": "owner.yaml"}
    return {key: scratch / name for key, name in (files | {"model": "fit"}).items()} | reading


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        names = [word for word in sys.argv[1:] if "=" not in word]
        pairs = [word.split("=", 1) for word in sys.argv[1:] if "=" in word]
        files = dict(zip(("inventory", "owner", "model"), names, strict=False))
        keywords = {key: yaml.safe_load(text) for key, text in pairs}
        given = (files or tutorial_town(Path(scratch))) | keywords
        given["settings"] = {"budget_factors": []} | given.get("settings", {})
        first = sewer_ray.plan(**given)
        print(f"{len(money_by_pipe(first))} pipes, by {first.chosen} {first.outcome.parameters}")
        if not np.isnan(share := in_larger_projects(first)):
            print(f"{share:.0%} of the money for renewal is in several reaches")
        assert first.valuation is not None
        print(f"{first.valuation.renewal_rate:.2%} of the length is renewed a year")
        since = a_year_on(given, first).since
        assert since is not None
        print(f"a year on, {since.kept} of {since.remaining} projects keep their year", flush=True)
        for name, change in variants(given, Path(scratch)):
            plan = sewer_ray.plan(**given | change)
            policy = f"{plan.chosen} {plan.outcome.parameters}"
            print(f"{name:24} {staying(first, plan):4.0%} stays   {policy}", flush=True)


if __name__ == "__main__":
    main()
