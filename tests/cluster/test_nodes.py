"""Faults on a cluster on loopback: a head without CPUs, and two nodes with one each."""

import os
import shutil
import subprocess
import sys
import tempfile
import time

import numpy as np
import psutil
import pyarrow as pa
import pytest
import ray
from cluster.faults import fill_disk, held, is_gone, striking, wait_for
from ray.autoscaler.v2.sdk import get_cluster_status
from ray.cluster_utils import Cluster

from sewer_ray import ran_on
from sewer_ray.cluster import capacity, pool
from sewer_ray.cluster.connection import connect
from sewer_ray.cluster.local import private_start
from sewer_ray.degradation.files import load_model
from sewer_ray.errors import RunError
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.storage import lock
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import read_results
from sewer_ray.storage.tables import read_parquet
from sewer_ray.training import trainer
from sewer_ray.training.jobs import PPOJob
from sewer_ray.training.pipe_task import PipeTask
from sewer_ray.training.ppo.loop import PPO
from sewer_ray.training.records import read_checkpoint
from sewer_ray.training.search.ledger import Ledger
from sewer_ray.training.settings import Resources, Training
from sewer_ray.training.trainee import Trainee

pytestmark = [pytest.mark.slow, pytest.mark.drill, pytest.mark.timeout(1500)]

EPISODES = 9 * 2048  # More blocks than the pool runs ahead.
RUN = f"""
decisions: 11
training: {{steps: 24576, environments: 512, steps_per_update: 2048, minibatch: 1024, epochs: 1}}
agents: {{"agent é": {{model: gompertz}}}}
baselines: [cbm]
evaluation: {{ages: [25], episodes: {EPISODES}, exact: false}}
"""
TRIALS = 9
TUNE = f"""
decisions: 11
discount: 0.9
training: {{environments: 16, steps_per_update: 256, minibatch: 256, epochs: 1}}
evaluation: {{exact: false}}
tune:
  trials: {TRIALS}
  min_steps: 256
  max_steps: 1024
  episodes: 10
  finalists: 2
  final_seeds: 1
  final_episodes: 20
  space: {{learning_rate: {{low: 1.0e-4, high: 1.0e-2, log: true}}}}
"""


def start_node(cluster, attempts=3, **options):
    """Ray gives a node a fixed half minute to start, which a busy machine can miss."""
    try:
        cluster.add_node(object_store_memory=80_000_000, **options)
    except Exception as error:
        if attempts == 1 or "timed out during startup" not in str(error):
            raise
        start_node(cluster, attempts - 1, **options)


class Nodes:
    def __init__(self, cluster):
        self.cluster, self.address = cluster, cluster.address

    def add(self, num_cpus=1, **options):
        start_node(self.cluster, num_cpus=num_cpus, **options)

    def kill(self, node_id=None):
        node = next(n for n in self.cluster.worker_nodes if node_id in (None, n.node_id))
        self.cluster.remove_node(node, allow_graceful=False)

    def keep(self, count):
        while len(self.cluster.worker_nodes) > count:
            self.kill()
        while len(self.cluster.worker_nodes) < count:
            self.add()
        wait_for(lambda: sum(node["Alive"] for node in ray.nodes()) == count + 1, "the nodes")


@pytest.fixture(scope="module")
def cluster(no_shared_ray, bucket):
    with private_start() as starting, starting, tempfile.TemporaryDirectory() as scratch:
        head = {
            "num_cpus": 0,
            "include_dashboard": False,
            "no_monitor": True,
            "include_log_monitor": False,
            "_system_config": {"health_check_period_ms": 500},
        }
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("RAY_TMPDIR", scratch)  # Or it would become the user's `--address auto`.
            started = Cluster()
            try:
                start_node(started, **head)
                ray.init(started.address, log_to_driver=False)  # `connect` would keep an evaluator.
                yield Nodes(started)
            finally:
                ray.shutdown()
                started.shutdown()


@pytest.fixture
def nodes(cluster, monkeypatch):
    monkeypatch.setattr(trainer, "CHECKPOINT_SECONDS", 0.0)
    monkeypatch.setattr("sewer_ray.training.rllib.algorithm.START_SECONDS", 400.0)
    cluster.keep(2)
    yield cluster
    wait_for(lambda: not actors(states=None), "every actor to end")


@pytest.fixture
def strike(monkeypatch):
    return lambda *faults: monkeypatch.setattr(Folder, "writing", striking(*faults))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("experiments")
    (folder / "run.yaml").write_text(RUN, "utf-8")
    (folder / "tune.yaml").write_text(TUNE)
    return folder


@pytest.fixture
def undisturbed(cli, files, nodes):
    """What one process samples and one evaluator scores. The first test to ask pays for it."""
    out = files / "undisturbed"
    if not (out / "results.json").exists():
        cli("run", files / "run.yaml", "--runners", 0, "--evaluators", 1, "--out", out)
    return outcome(out)


def outcome(out):
    folder = Folder(out)
    blocks = [read_parquet(folder / "episodes", name) for name in (folder / "episodes").names()]
    episodes = pa.concat_tables(blocks)
    assert sorted(episodes["episode"].to_pylist()) == sorted([*range(EPISODES)] * 2)
    assert not [name for name in folder.names(recursive=True) if name.endswith(".partial")]
    checkpoint = read_checkpoint(folder / "agents" / "agent é")
    return {
        "parameters": checkpoint.arrays["parameters"].tobytes(),
        "curve": [(row["steps"], row["cost_per_decision"]) for row in checkpoint.curve],
        "results": read_results(folder)["results"],
        "episodes": episodes,
    }


def remote_shares(out):
    curve = read_checkpoint(Folder(out) / "agents" / "agent é").curve
    return [row["remote_share"] for row in curve]


def actors(kind="", states=("ALIVE",)):
    return [
        actor
        for actor in ray._private.state.actors().values()
        if kind in actor["ActorClassName"] and actor["State"] != "DEAD"
        if states is None or actor["State"] in states
    ]


def on_two_nodes(kind):
    both = wait_for(lambda: len(found := actors(kind)) == 2 and found, f"two of {kind}")
    assert len({actor["Address"]["NodeID"] for actor in both}) == 2
    return both


def test_a_run_outlives_a_rollout_worker_and_an_evaluator(
    cli, files, undisturbed, strike, tmp_path
):
    def restarted():
        return [runner for runner in actors("Runner") if runner["NumRestarts"]]

    def kill_evaluators():
        for evaluator in on_two_nodes("Evaluator"):
            psutil.Process(evaluator["Pid"]).kill()

    strike(
        ("*/checkpoint.npz", 2, lambda: psutil.Process(on_two_nodes("Runner")[0]["Pid"]).kill()),
        ("*/checkpoint.npz", 4, lambda: wait_for(restarted, "the runner to restart")),
        ("*/episodes/*", 1, kill_evaluators),
    )
    done = cli("run", files / "run.yaml", "--runners", 2, "--out", tmp_path)
    assert "A rollout worker was lost" in done.stderr
    assert "An evaluator died" in done.stderr
    assert outcome(tmp_path) == undisturbed
    shares = remote_shares(tmp_path)
    assert shares[:3] == [1, 1, 0.5]
    assert shares[-1] == 1


def test_agents_train_on_the_nodes_and_outlive_one(nodes, strike, tmp_path):
    class Held(PPOJob):
        def run(self, saved, resources):
            for checkpoint in super().run(saved, resources):
                checkpoint.curve[-1]["process"] = os.getpid()
                yield checkpoint
                while not (tmp_path / ray.get_runtime_context().get_node_id()).exists():
                    time.sleep(0.1)

    def waiting_tasks():
        demands = get_cluster_status(nodes.address).resource_demands.ray_task_actor_demand
        return sum(bundle.count for each in demands for bundle in each.bundles_by_count)

    def lose_a_node():
        wait_for(lambda: waiting_tasks() == 1, "the third agent to show as an autoscaler's demand")
        nodes.kill()
        (tmp_path / next(iter(nodes.cluster.worker_nodes)).node_id).touch()  # The other may go on.

    model, training = load_model("weibull"), Training(steps=6144, steps_per_update=2048)
    task = PipeTask(Scenario(), (model,), model, training)
    trainees = [
        Trainee(f"{n}", Held(task, training, n), Folder(tmp_path / f"{n}")) for n in (0, 1, 2)
    ]
    strike(("*/checkpoint.npz", 2, lose_a_node))
    trainer.train_all(trainees, Resources())

    moved = 0
    for seed in (0, 1, 2):
        stored, alone = read_checkpoint(Folder(tmp_path / f"{seed}")), PPO(task, training, seed)
        alone.advance(3)
        np.testing.assert_equal(dict(stored.arrays), alone.snapshot())
        assert [row["steps"] for row in stored.curve] == [2048, 4096, 6144]
        processes = {row["process"] for row in stored.curve}
        assert os.getpid() not in processes
        moved += len(processes) - 1
    assert moved == 1


def test_a_run_on_s3_outlives_nodes_and_resumes(cli, files, undisturbed, nodes, bucket, strike):
    def lose_the_other_node():
        nodes.add()
        nodes.kill(actors("Evaluator")[0]["Address"]["NodeID"])

    command = ("run", files / "run.yaml", "--out", f"{bucket}/run")
    strike(
        ("*/checkpoint.npz", 2, lambda: nodes.keep(1)),
        ("*/episodes/*", 1, lose_the_other_node),
        ("*/episodes/*", 8, fill_disk),
    )
    stopped = cli(*command, "--runners", 2, expect=1)
    assert stopped.stderr.count("A rollout worker was lost") == 1
    assert "An evaluator died" in stopped.stderr
    assert "No space left on device. Free some space" in stopped.stderr

    written = []
    strike(*[("*/episodes/*", nth, lambda: written.append(1)) for nth in range(1, 10)])
    assert cli(*command, "--json").json()["report"] == f"{bucket}/run/report.html"
    assert len(written) == 2
    assert outcome(f"{bucket}/run") == undisturbed


def test_a_search_on_s3_outlives_its_driver_a_node_and_a_full_disk(
    cli, files, nodes, bucket, strike, monkeypatch, tmp_path
):
    folder = Folder(f"{bucket}/tune")
    command = ("tune", files / "tune.yaml", "--out", folder, "--address", nodes.address)
    with held("*/trials/*", 3, command, tmp_path) as driver:
        # Tune's loop stands still in the write, so an actor that it was about to start never comes.
        workers = [psutil.Process(trial["Pid"]) for trial in actors("Trainable")]
        assert workers
        driver.kill()
    wait_for(lambda: all(map(is_gone, workers)), "the killed driver's trials to end")
    after_kill = Ledger(folder).trials
    assert len(after_kill) == 2
    assert folder.exists(lock.LOCK_NAME)

    def lose_a_node():
        nodes.kill(actors("Trainable")[0]["Address"]["NodeID"])

    monkeypatch.setattr(lock, "LEASE_SECONDS", 1.0)
    strike(("*/trials/*", 1, lose_a_node), ("*/trials/*", 5, fill_disk))
    assert "No space left on device" in cli(*command, expect=1).stderr
    after_disk = Ledger(folder).trials
    assert len(after_disk) == 6

    strike()
    found = cli(*command, "--json").json()
    assert (found["trials"], found["errors"]) == (TRIALS, 0)
    # Each record holds its timings, so a trial that was run again would differ.
    assert after_kill.items() <= after_disk.items() <= Ledger(folder).trials.items()
    assert read_parquet(folder, "trials.parquet")["trial"].to_pylist() == [*range(TRIALS)]
    assert folder.exists("best.yaml")


def test_a_disk_that_really_fills(nodes, cli, tmp_path):
    mounting = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*mounting, "true"]).returncode:
        pytest.skip("a small disk needs Linux's user namespaces")
    arguments = ["evaluate", "cbm", "--model", "weibull", "--ages", "25", "--episodes", "8000"]
    script = """
        mkdir disk && mount -t tmpfs -o size=120k tmpfs disk || exit
        "$@" --out disk/out 2> full.log; echo $? > status; ls disk/out/episodes > kept
        mount -o remount,size=20m disk && "$@" --out disk/out > /dev/null && cp -r disk/out .
    """
    command = [sys.executable, "-m", "sewer_ray", *arguments, "--address", nodes.address]
    subprocess.run([*mounting, "sh", "-c", script, "sh", *command], cwd=tmp_path, check=True)
    log, kept = (tmp_path / "full.log").read_text(), (tmp_path / "kept").read_text().split()
    assert (tmp_path / "status").read_text() == "1\n"
    assert "No space left on device. Free some space" in log
    assert "Traceback" not in log
    assert 0 < len(kept) < 4
    assert all(name.endswith(".parquet") for name in kept)
    expected = cli(*arguments, "--json").json()["results"]
    assert read_results(Folder(tmp_path / "out"))["results"] == expected


def test_idle_evaluators_that_died_do_not_count_against_a_job(nodes, monkeypatch):
    def process_id(*_):
        return os.getpid()

    monkeypatch.setattr(pool, "MAX_ATTEMPTS", 2)
    with pool.EvaluatorPool() as evaluators:
        used = set()
        wait_for(lambda: used.update(evaluators.map(process_id, 0, "ab")) or len(used) == 2, "two")
        for evaluator in map(psutil.Process, used):
            evaluator.kill()
        wait_for(lambda: not actors("Evaluator"), "their deaths")
        assert next(evaluators.map(process_id, 0, "a")) not in used

        with pytest.raises(RunError, match="died 2 times over the same work"):
            list(evaluators.map(lambda *_: os._exit(1), 0, "a"))


def test_a_kept_evaluator_is_on_a_node_with_cpus_and_is_replaced_if_it_dies(nodes):
    def place():
        with pool.EvaluatorPool() as evaluators:
            return next(evaluators.map(lambda *_: ran_on.this_process(), 0, "a"))

    with connect():
        first = place()
        assert first.node in {node.node_id for node in nodes.cluster.worker_nodes}
        psutil.Process(first.pid).kill()
        second = place()
        assert place() == second != first


@pytest.mark.parametrize("flags", [("--runners", 3), ("--learners", 3), ("--gpus", 1)])
def test_more_than_the_cluster_has_is_refused(cli, nodes, tmp_path, flags):
    refused = cli("train", "--model", "weibull", *flags, "--out", tmp_path, expect=2)
    assert "and the cluster has" in refused.stderr


def test_another_token_is_refused(nodes):
    command = [sys.executable, "-m", "sewer_ray", "evaluate", "rm", "--model", "weibull"]
    settings = os.environ | {"RAY_AUTH_TOKEN": "another", "RAY_ADDRESS": nodes.address}
    refused = subprocess.run(command, env=settings, capture_output=True, text=True)
    assert refused.returncode == 2
    assert "do not share a token" in refused.stderr


def test_nothing_waits_for_ever_without_cpus(cli, files, nodes, monkeypatch, tmp_path):
    nodes.keep(0)
    monkeypatch.setattr(capacity, "WAIT_SECONDS", 1.0)
    for command, wanted in ("run", "an evaluator"), ("tune", "a trial"):
        stopped = cli(command, files / f"{command}.yaml", "--out", tmp_path / command, expect=1)
        assert f"no CPU for {wanted}" in stopped.stderr


def test_workers_may_come_after_the_start(cli, files, undisturbed, nodes, strike, tmp_path):
    nodes.keep(0)
    managed = {"ray.io/node-group": "head"}  # As under Ray's launcher or KubeRay.
    nodes.add(num_cpus=0, labels=managed)

    def grow():
        assert len(actors("Runner", ["PENDING_CREATION"])) == 2  # What an autoscaler goes by.
        nodes.add()
        wait_for(lambda: actors("Runner"), "a runner on the new node")

    strike(("*/checkpoint.npz", 2, grow))
    done = cli("run", files / "run.yaml", "--runners", 2, "--evaluators", 8, "--out", tmp_path)
    nodes.keep(0)
    assert "0 of 2 rollout workers have started" in done.stderr
    assert (remote_shares(tmp_path)[0], remote_shares(tmp_path)[-1]) == (0, 0.5)
    assert outcome(tmp_path) == undisturbed
