"""Run folders on a local S3 server. Whole commands meet it in test_nodes.py."""

import contextlib
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pyarrow.fs
import pytest
from cluster.faults import wait_for

from sewer_ray.errors import InputError, RunError
from sewer_ray.storage import lock, stores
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


def test_a_write_is_one_request_and_two_more_to_check_the_lease(bucket, s3_server, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_SECONDS", 10**6)
    with open_run(f"{bucket}/few", "run", {}) as folder:
        for trusted_seconds, methods in (0, ["HEAD", "GET", "PUT"]), (10**6, ["PUT"]):
            monkeypatch.setattr(lock, "SETTLE_SECONDS", trusted_seconds)
            s3_server.requests.clear()
            (folder / "below").write("file", b"content")
            assert [request.split()[0] for request in s3_server.requests] == methods


def test_a_large_file_goes_up_whole(bucket):
    content = bytes(range(256)) * 50_000  # Past the size of one part.
    Folder(f"{bucket}/large").write("file", content)
    assert Folder(f"{bucket}/large").read("file") == content


def test_a_write_outlasts_more_503s_than_arrow_does(bucket, s3_server, monkeypatch, caplog):
    folder = Folder(f"{bucket}/busy")
    monkeypatch.setattr(stores.log, "handlers", [caplog.handler])
    monkeypatch.setattr(s3_server, "is_busy", lambda: "Trying again" not in caplog.text)
    folder.write("file", b"content")
    assert "SLOW_DOWN" in caplog.text
    assert folder.read("file") == b"content"


@pytest.mark.parametrize(
    ("fault", "has_answered", "is_retried"),
    [
        ("AWS Error UNKNOWN (HTTP status 503) during HeadObject operation", False, True),
        ("AWS Error NETWORK_CONNECTION during PutObject operation", True, True),
        ("AWS Error NETWORK_CONNECTION during PutObject operation", False, False),
        ("AWS Error ACCESS_DENIED during PutObject operation", True, False),
    ],
)
def test_only_passing_faults_are_waited_for_and_once(monkeypatch, fault, has_answered, is_retried):
    def fail():
        raise OSError(fault)

    pauses, store = [], stores.Store(None)
    clock = SimpleNamespace(sleep=pauses.append, monotonic=lambda: sum(pauses))
    monkeypatch.setattr(stores, "time", clock)
    if has_answered:
        store.ask(lambda: None)
    for _ in range(2):
        with pytest.raises(OSError, match="AWS Error"):
            store.ask(fail)
    assert sum(pauses) == pytest.approx(stores.OUTAGE_SECONDS * is_retried, rel=0.05)


def test_two_slashes_in_a_row_are_the_users_mistake(bucket):
    with pytest.raises(InputError, match="s3://sewers//run cannot be opened: it has two slashes"):
        open_run(f"{bucket}//run", "run", {}).__enter__()


def test_another_store_is_written_by_renaming_or_else_refused(tmp_path):
    class WithoutMove(pyarrow.fs.SubTreeFileSystem):
        def move(self, *_):
            raise NotImplementedError  # As Azure's Blob Storage does.

    def folder_on(kind):
        folder = Folder("other://store/run")
        folder._opened = stores.Store(kind(str(tmp_path), pyarrow.fs.LocalFileSystem())), "run"
        return folder

    folder_on(pyarrow.fs.SubTreeFileSystem).write("file", b"old")
    with pytest.raises(InputError, match="cannot rename a file"):
        folder_on(WithoutMove).write("file", b"new")
    assert {path.read_bytes() for path in (tmp_path / "run").iterdir()} == {b"old"}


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
