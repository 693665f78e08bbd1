import os
import time

import pytest
import ray

from sewer_ray import ran_on
from sewer_ray.cluster import workers
from sewer_ray.cluster.workers import Workers


@pytest.mark.parametrize("threads", [1, 2])
def test_short_work_stays_here_and_in_order(threads):
    with ran_on.counting(), Workers(threads=threads) as here:
        assert list(here.map(divmod, 50, range(1, 50))) == [divmod(50, n) for n in range(1, 50)]
        assert ran_on.so_far().evaluators == 0


@pytest.mark.slow
@pytest.mark.usefixtures("local_ray")
@pytest.mark.skipif(ran_on.this_machine().cores < 2, reason="Ray gains nothing on one core")
def test_long_work_moves_to_the_pool_and_loses_no_job():
    def slow_here(caller, job):
        began = time.thread_time()
        while os.getpid() == caller and time.thread_time() - began < 0.7:
            pass
        return job, os.getpid()

    count = round(2 * workers.START_SECONDS / 0.7) + 5
    with ran_on.counting(), Workers() as moving:
        jobs, processes = zip(*moving.map(slow_here, os.getpid(), range(count)), strict=True)
        assert jobs == tuple(range(count))
        assert processes.count(os.getpid()) == 4
        assert ran_on.so_far().evaluators == len(set(processes)) - 1


@pytest.mark.slow
@pytest.mark.usefixtures("local_ray")
def test_calls_in_one_block_share_an_evaluator_that_holds_no_cpu():
    def evaluator():
        with Workers(always_on_pool=True) as pool:
            return set(pool.map(lambda *_: os.getpid(), None, range(3)))

    assert evaluator() & evaluator() - {os.getpid()}
    every_cpu = ray.remote(num_cpus=ray.cluster_resources()["CPU"])(lambda: "ran")
    assert ray.get(every_cpu.remote(), timeout=120) == "ran"
