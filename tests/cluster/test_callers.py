"""Calls from a program that has its own threads, handlers and Ray."""

import io
import os
import subprocess
import sys
import threading

import pytest
import ray

import sewer_ray
from sewer_ray.cluster.caller import left_as_found
from sewer_ray.cluster.capacity import check_fits
from sewer_ray.cluster.connection import connect

SEARCH = """
decisions: 11
discount: 0.9
training: {environments: 16, steps_per_update: 256, minibatch: 256, epochs: 1}
evaluation: {exact: false}
tune: {trials: 1, min_steps: 256, max_steps: 256, episodes: 10, final_episodes: 10,
       final_seeds: 0, space: {clip: {low: 0.1, high: 0.3}}}
"""
# In a new process, since the first import of a library is what changes most.
CELL = """
import faulthandler, os, signal, sys, threading
from concurrent.futures import ThreadPoolExecutor
import sewer_ray

def state():
    handlers = {number: signal.getsignal(number) for number in signal.valid_signals()}
    hooks = {name: hook for name, hook in vars(sys).items() if name.endswith("hook")}
    others = {"threads": threading.excepthook, "faults": faulthandler.is_enabled()}
    return {**os.environ, **handlers, **hooks, **others, "out": (sys.stdout, sys.stderr)}

def train():
    return sewer_ray.train("weibull", steps=1, runners=0).steps

os.environ["PYTHONBREAKPOINT"] = "0"
caught = []
signal.signal(signal.SIGTERM, lambda number, _: caught.append(number))
before = state()
assert sewer_ray.tune("search.yaml").table.num_rows == 1
with ThreadPoolExecutor(2) as threads:
    calls = [threads.submit(train) for _ in range(2)]
assert [call.result() for call in calls] == [16384, 16384]
after = state()
assert after == before, [key for key in before | after if before.get(key) != after.get(key)]
assert not sys.modules["ray"].is_initialized()
signal.raise_signal(signal.SIGTERM)
assert caught == [signal.SIGTERM]
"""


@pytest.mark.slow
@pytest.mark.drill
def test_calls_in_a_notebook_and_its_threads_leave_no_trace(tmp_path):
    from jupyter_client.manager import KernelManager

    (folder := tmp_path / "notebook").mkdir()
    (folder / "search.yaml").write_text(SEARCH)
    kernel = KernelManager(transport="ipc", ip=str(tmp_path / "kernel"))
    kernel.kernel_spec.argv[0] = sys.executable
    settings = os.environ | {"IPYTHONDIR": str(tmp_path)}
    kernel.start_kernel(cwd=folder, env=settings, stderr=subprocess.DEVNULL)
    client, shown = kernel.client(), []
    try:
        client.start_channels()
        client.wait_for_ready(timeout=120)
        reply = client.execute_interactive(CELL, output_hook=shown.append, timeout=240)["content"]
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
    assert reply["status"] == "ok", "\n".join(reply["traceback"])
    assert not [each for each in shown if each["content"].get("name") == "stdout"]
    assert [path.name for path in folder.iterdir()] == ["search.yaml"]


@pytest.fixture(scope="module")
def callers_ray(no_shared_ray):
    """Labelled as the head of a KubeRay cluster of fixed size is, by a user who wants no tokens."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RAY_AUTH_MODE", "disabled")
        patch.setenv("RAY_OVERRIDE_LABELS", '{"ray.io/node-group": "headgroup"}')
        with connect():
            yield


@pytest.mark.slow
def test_the_callers_ray_is_used_and_left_running(callers_ray):
    kept, job = ray.put("the caller's"), ray.get_runtime_context().get_job_id()
    sewer_ray.train("weibull", steps=1, runners=0)
    assert ray.get_runtime_context().get_job_id() == job
    assert ray.get(kept) == "the caller's"


@pytest.mark.slow
def test_a_managed_cluster_without_an_autoscaler_refuses_at_once(callers_ray):
    assert "ray.io/node-group" in ray.nodes()[0]["Labels"]
    with pytest.raises(sewer_ray.InputError, match="need 9999 CPUs, and the cluster has"):
        check_fits("Evaluators", {"CPU": 9999}, "")


@pytest.mark.slow
def test_a_private_ray_wants_its_token_whatever_the_user_has_set(callers_ray):
    joining = f"import ray; ray.init({ray.get_runtime_context().gcs_address!r})"
    without = {k: v for k, v in os.environ.items() if k != "RAY_AUTH_TOKEN"}
    refused = subprocess.run(
        [sys.executable, "-c", joining],
        env=without | {"RAY_AUTH_MODE": "disabled"},
        capture_output=True,
        text=True,
    )
    assert refused.returncode
    assert "AuthenticationError" in refused.stderr


def test_overlapping_calls_restore_once_and_keep_what_the_caller_set(monkeypatch):
    monkeypatch.setattr(sys, "stdout", mine := io.StringIO())
    monkeypatch.setenv("TUNE_MINE", "before")
    entered, may_end = threading.Event(), threading.Event()

    def outlast():
        with left_as_found():
            entered.set()
            may_end.wait()

    with left_as_found():
        os.environ["TUNE_MINE"] = "a library's"
        (later := threading.Thread(target=outlast)).start()
        entered.wait()
    during = sys.stdout, os.environ["TUNE_MINE"]
    monkeypatch.setenv("CALLERS_OWN", "set meanwhile")
    may_end.set()
    later.join()
    assert during == (sys.stderr, "a library's")
    assert (sys.stdout, os.environ["TUNE_MINE"]) == (mine, "before")
    assert os.environ["CALLERS_OWN"] == "set meanwhile"
