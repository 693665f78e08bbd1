from types import SimpleNamespace

import pytest

from sewer_ray.errors import InputError
from sewer_ray.training.settings import Resources
from sewer_ray.training.sizing import Cores, check_room, remote_at_once, share_of, take_turns

LAPTOP, HEADLESS = Cores([2], here=2), Cores([0, 8, 8], here=0)
GROWING = Cores([0], here=0, can_grow=True)
USUAL = SimpleNamespace(most_threads=2, most_runners=0, wanted_runners=0)
WIDE = SimpleNamespace(most_threads=2, most_runners=15, wanted_runners=0)
SHOWN = SimpleNamespace(most_threads=2, most_runners=0, wanted_runners=1)


@pytest.mark.parametrize(
    ("given", "job", "jobs", "cores", "at_once", "threads", "runners"),
    [
        ({}, USUAL, 1, LAPTOP, 0, 2, 0),
        ({}, WIDE, 1, LAPTOP, 0, 2, 1),
        ({"runners": 0}, WIDE, 1, LAPTOP, 0, 1, 0),
        ({}, WIDE, 8, LAPTOP, 8, 1, 0),
        ({"runners": 1}, USUAL, 8, LAPTOP, 0, 2, 1),
        ({"learners": 1}, USUAL, 8, HEADLESS, 0, 1, 0),
        ({}, USUAL, 1, HEADLESS, 1, 2, 0),
        ({}, USUAL, 8, HEADLESS, 8, 2, 0),
        ({}, USUAL, 9, HEADLESS, 9, 1, 0),
        ({}, WIDE, 2, HEADLESS, 2, 2, 6),
        ({"runners": 3}, USUAL, 8, HEADLESS, 4, 1, 3),
        ({}, USUAL, 3, Cores([3, 3], here=3), 3, 1, 0),
        ({}, WIDE, 64, GROWING, 64, 1, 15),
        ({}, USUAL, 8, Cores([0], here=0), 0, 1, 0),
    ],
)
def test_agents_come_first_and_spare_cores_go_where_they_pay(
    given, job, jobs, cores, at_once, threads, runners
):
    share = share_of(Resources(**given), job, jobs, cores)
    assert remote_at_once(Resources(**given), jobs, cores) == at_once
    assert (share.threads, share.runners or 0) == (threads, runners)
    assert share.lean == (given.get("runners") == 0)


@pytest.mark.parametrize("cpus", range(1, 12))
def test_a_wanted_runner_is_given_wherever_there_are_two_cores(cpus):
    cores, jobs = Cores([cpus], here=cpus), [USUAL, USUAL, SHOWN]
    rivals = 1 if take_turns(Resources(), jobs, cores) else len(jobs)
    assert share_of(Resources(), SHOWN, rivals, cores).runners == (1 if cpus > 1 else None)
    assert not take_turns(Resources(runners=0), jobs, cores)


@pytest.mark.parametrize(
    ("given", "message"),
    [({"gpus": 1}, "needs a GPU on this machine"), ({"threads": 9}, "the largest has 8")],
)
def test_what_no_one_node_has_is_refused(given, message, monkeypatch):
    monkeypatch.setattr("ray.cluster_resources", lambda: {"CPU": 16, "GPU": 1})
    monkeypatch.setattr("sewer_ray.training.sizing._has_gpu", lambda: False)
    with pytest.raises(InputError, match=message):
        check_room(Resources(**given), HEADLESS)
