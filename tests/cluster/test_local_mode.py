"""A command on one machine: signals, its private Ray, and addresses that lead nowhere."""

import contextlib
import ipaddress
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading

import pytest
from cluster.faults import held, is_gone, wait_for

from sewer_ray.storage.folder import Folder
from sewer_ray.training.records import read_checkpoint

TRAIN = ["train", "--model", "weibull", "--steps", "16384"]
TRAIN += ["--set", "training.environments=512", "--set", "training.steps_per_update=2048"]


@pytest.mark.slow
@pytest.mark.drill
@pytest.mark.timeout(1500)
@pytest.mark.usefixtures("local_ray")
def test_training_resumes_after_ctrl_c_and_a_kill_and_leaves_no_process(cli, tmp_path):
    out = Folder(tmp_path / "out")
    command = [*TRAIN, "--out", out]

    with held("*/checkpoint.npz", 3, [*command, "--runners", 0], tmp_path) as driver:
        assert "in use by another run" in cli(*command, expect=2).stderr
        started = driver.children(recursive=True)
        os.killpg(driver.pid, signal.SIGINT)  # As a terminal does.
        assert driver.wait() == 130
    assert driver.log.read_text().strip().endswith("Interrupted. Run the same command to resume.")
    wait_for(lambda: all(map(is_gone, started)), "Ray to end after Ctrl-C")
    assert read_checkpoint(out).steps == 3 * 2048

    with held("*/checkpoint.npz", 3, [*command, "--runners", 1], tmp_path) as driver:
        started = driver.children(recursive=True)
        assert any("ArrayRunner" in " ".join(process.cmdline()) for process in started)
        driver.kill()
    assert read_checkpoint(out).steps == 5 * 2048
    assert any(name.endswith(".partial") for name in out.names())

    assert "resuming at 10,240 steps" in cli(*command, "--runners", 0).stderr
    cli(*TRAIN, "--runners", 0, "--out", tmp_path / "undisturbed")
    assert not any(name.endswith(".partial") for name in out.names())
    resumed, undisturbed = read_checkpoint(out), read_checkpoint(Folder(tmp_path / "undisturbed"))
    assert [row["steps"] for row in resumed.curve] == [*range(2048, 16385, 2048)]
    for name, array in undisturbed.arrays.items():
        assert resumed.arrays[name].tobytes() == array.tobytes(), name
    # Last, because Ray's agents try for a minute to report the death of their node.
    wait_for(lambda: all(map(is_gone, started)), "Ray to end after SIGKILL")


@pytest.mark.slow
def test_a_private_ray_stays_on_loopback_and_out_of_the_users_home(tmp_path):
    """Traced where there is no way out, so that an attempt is seen and goes nowhere."""
    isolating = ["unshare", "--map-root-user", "--net"]
    tracing = ["strace", "-f", "-qq", "--seccomp-bpf", "-e", "signal=none"]
    if not all(map(shutil.which, ("unshare", "strace", "ip"))):
        pytest.skip("needs Linux's unshare, strace and ip")
    if subprocess.run([*isolating, *tracing, "-o", os.devnull, "true"]).returncode:
        pytest.skip("needs user namespaces and tracing")
    (home := tmp_path / "home").mkdir()
    (tmp_path / "run.yaml").write_text(
        "training: {steps: 2048, steps_per_update: 2048}\nagents: {agent: {model: weibull}}\n"
        "evaluation: {ages: [0], episodes: 10, exact: false}"
    )
    tracing += ["-o", "trace", "-e", "trace=bind,connect,sendto,sendmsg,sendmmsg"]
    command = [sys.executable, "-m", "sewer_ray", "run", "run.yaml", "--out", "out"]
    subprocess.run(
        [*isolating, "sh", "-c", 'ip link set lo up && exec "$@"', "sh", *tracing, *command],
        env={"PATH": os.environ["PATH"], "HOME": str(home)},
        cwd=tmp_path,
        check=True,
    )
    address = r'htons\((\d+)\).*?(?:inet_addr\(|AF_INET6, )"([^"]+)"'
    calls = re.findall(rf"(\w+)\(\d+, .*?{address}", (tmp_path / "trace").read_text())
    assert {"bind", "connect"} <= {call for call, _, _ in calls}
    outward = {(call, port, host) for call, port, host in calls if not is_loopback(host)}
    assert not outward
    assert "53" not in {port for _, port, _ in calls}  # A resolver on loopback would ask on.
    assert {path.name for path in home.iterdir()} <= {".cache", ".config"}  # Matplotlib's.


def is_loopback(host):
    return ipaddress.ip_address(host.removeprefix("::ffff:")).is_loopback


@pytest.mark.parametrize("answer", [None, b"HTTP/1.0 400 Bad Request\r\n\r\n"])
def test_an_address_with_no_head_is_refused_before_ray_starts(cli, tmp_path, answer):
    def serve():
        with server.accept()[0] as link, contextlib.suppress(OSError):
            link.recv(100)
            link.sendall(answer)

    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))  # Ours, and closed unless it listens.
        if answer:
            server.listen()
            threading.Thread(target=serve, daemon=True).start()
        address = f"127.0.0.1:{server.getsockname()[1]}"
        refused = cli(*TRAIN, "--address", address, "--out", tmp_path / "out", expect=2)
    assert f"--address {address} cannot be reached" in refused.stderr
    assert ("not a Ray head" in refused.stderr) == bool(answer)
    assert not (tmp_path / "out").exists()


def test_results_are_not_written_where_ray_deletes_them(cli, tmp_path):
    out = tmp_path / "session/runtime_resources/working_dir_files/_ray_pkg_1/out"
    assert "Ray deletes after the job" in cli(*TRAIN, "--out", out, expect=2).stderr
