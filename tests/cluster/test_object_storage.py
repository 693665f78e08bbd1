"""Run folders on a local S3 server. Whole commands meet it in test_nodes.py."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import pytest
from cluster.faults import wait_for

from sewer_ray.errors import InputError, RunError
from sewer_ray.storage import lock
from sewer_ray.storage.folder import Folder
from sewer_ray.storage.runs import open_run

pytestmark = pytest.mark.slow


def test_names_need_not_be_fit_for_a_uri(bucket):
    folder = Folder(f"{bucket}/names?region=us-east-1") / "agent é+1"
    folder.write("a b.json", b"[1]")
    assert folder.read_json("a b.json") == [1]
    assert "agent é+1/a b.json" in Folder(f"{bucket}/names").names(recursive=True)


def test_a_failed_write_keeps_the_old_object(bucket):
    folder = Folder(f"{bucket}/atomic")
    folder.write("file", b"old")
    with contextlib.suppress(ZeroDivisionError), folder.writing("file") as stream:
        stream.write(b"half")
        raise ZeroDivisionError
    assert folder.names() == ["file"]
    assert folder.read("file") == b"old"


def test_a_missing_bucket_is_the_users_mistake(bucket):
    with pytest.raises(InputError, match="--out s3://absent/run cannot be used"):
        open_run("s3://absent/run", "run", {}).__enter__()


def test_a_live_lease_refuses_and_a_released_one_admits(bucket, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_SECONDS", 0.5)
    with open_run(f"{bucket}/lease", "run", {}), pytest.raises(InputError, match="in use"):
        open_run(f"{bucket}/lease", "run", {}).__enter__()
    assert not Folder(f"{bucket}/lease").exists(lock.LOCK_NAME)
    with open_run(f"{bucket}/lease", "run", {}) as folder:
        folder.write("file", b"")


def test_a_stalled_holder_is_replaced_and_writes_no_more(bucket, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_SECONDS", 10**6)
    with contextlib.ExitStack() as first:
        stalled = first.enter_context(open_run(f"{bucket}/stall", "run", {}))
        monkeypatch.setattr(lock, "RENEW_SECONDS", 1.0)
        monkeypatch.setattr(lock, "LEASE_SECONDS", 0.5)
        with open_run(f"{bucket}/stall", "run", {}) as second:
            (second / "below").write("file", b"second")
            with pytest.raises(RunError, match="took over"):
                (stalled / "below").write("file", b"first")
            first.close()
            assert second.exists(lock.LOCK_NAME)
            assert second.read("below/file") == b"second"


@pytest.mark.parametrize("place", ["disk", "bucket"])
def test_of_runs_that_start_together_one_writes(place, bucket, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_SECONDS", 0.5)
    out, writers, refused = f"{tmp_path if place == 'disk' else bucket}/race", [], []

    def run(number):
        try:
            with open_run(out, "run", {}) as folder:
                folder.write(f"from-{number}", b"")
                writers.append(number)
                wait_for(lambda: len(writers) + len(refused) == 3, "the other runs")
        except (InputError, RunError) as error:
            refused.append(str(error))

    with ThreadPoolExecutor(3) as threads:
        list(threads.map(run, range(3)))
    assert len(writers) == 1, refused
    assert [name for name in Folder(out).names() if "from" in name] == [f"from-{writers[0]}"]
