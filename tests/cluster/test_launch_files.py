"""The files that launch a cluster, checked as far as is possible without a cloud."""

import importlib.metadata
import shlex
import subprocess
from pathlib import Path

import jsonschema
import pytest
import yaml

from sewer_ray.workflows.experiment.files import open_experiment

CHECKOUT = Path(__file__).parents[2]


def let_through():
    rules = (CHECKOUT / ".dockerignore").read_text().splitlines()
    return {rule[1:] for rule in rules if rule.startswith("!")}


@pytest.fixture
def launcher(monkeypatch):
    from ray.autoscaler._private.util import prepare_config

    monkeypatch.chdir(CHECKOUT)
    return prepare_config(yaml.safe_load(Path("cluster.yaml").read_text()))


def test_cluster_yaml_fits_rays_schema(launcher):
    from ray.autoscaler._private.util import validate_config

    validate_config(launcher)
    with pytest.raises(jsonschema.ValidationError):
        validate_config(launcher | {"max_wrokers": 1})


def test_cluster_yaml_opens_nothing(launcher):
    assert launcher["auth_mode"] == "token"
    # For a node type that names no group, Ray makes one with SSH open to the world.
    for kind in launcher["available_node_types"].values():
        assert kind["node_config"]["SecurityGroupIds"]
    assert "0.0.0.0" not in yaml.safe_dump(launcher)


def test_cluster_yaml_has_well_formed_commands(launcher):
    commands = [line for key, lines in launcher.items() if "commands" in key for line in lines]
    subprocess.run(["bash", "-n"], input="\n".join(commands), text=True, check=True)


def test_cluster_yaml_sends_the_nodes_what_the_image_gets_and_no_more(launcher):
    assert {Path(source).name for source in launcher["file_mounts"].values()} == let_through()


def test_the_ray_job_runs_a_bundled_search_on_this_ray():
    job = yaml.safe_load((CHECKOUT / "deploy" / "rayjob.yaml").read_text())["spec"]
    _, command, experiment, *_ = shlex.split(job["entrypoint"])
    assert getattr(open_experiment(experiment, {}, None).experiment, command)
    assert job["rayClusterSpec"]["rayVersion"] == importlib.metadata.version("ray")
    assert job["rayClusterSpec"]["authOptions"] == {"mode": "token"}


def test_the_image_copies_only_what_exists_and_is_let_through():
    lines = (CHECKOUT / "deploy" / "Dockerfile").read_text().splitlines()
    copied = {name for line in lines if line.startswith("COPY") for name in line.split()[1:-1]}
    assert copied == let_through()
    assert all((CHECKOUT / name).exists() for name in copied)
