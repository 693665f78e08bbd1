"""What the cluster has now, whether it can get more, and how long to wait for that."""

import functools
import logging
import re
import time
from collections.abc import Mapping

import ray

from sewer_ray.errors import InputError, RunError

WAIT_SECONDS = 180.0
GROWTH_SECONDS = 1200.0  # A new machine must boot and install before it joins.
_NOTICE_SECONDS = 20.0
# Ray's launcher and KubeRay put this label on their nodes, whether or not there can be more.
_MANAGED = "ray.io/node-group"
_HEAD = "node:__internal_head__"
_MONITOR = re.compile(r"autoscaler\S+monitor\.py")
_ASK_SECONDS = 60.0

log = logging.getLogger(__name__)


def cluster_total(resource: str) -> int:
    """How many of `CPU` or `GPU` the live nodes have."""
    return int(ray.cluster_resources().get(resource, 0))


def can_grow() -> bool:
    """Whether an autoscaler may add nodes for actors that wait. Ray does not tell how many."""
    managed = any(node["Alive"] and _MANAGED in node["Labels"] for node in ray.nodes())
    return managed and not _is_fixed(ray.get_runtime_context().get_session_name())


@functools.cache
def _is_fixed(session: str) -> bool:
    on_head = ray.remote(num_cpus=0, resources={_HEAD: 0.001}, scheduling_strategy="DEFAULT")
    try:
        return ray.get(on_head(_has_idle_monitor).remote(session), timeout=_ASK_SECONDS)
    except ray.exceptions.RayError:
        return False  # Waiting in vain costs less than refusing a cluster that would grow.


def _has_idle_monitor(session: str) -> bool:
    """A head that has no autoscaler runs Ray's monitor without a configuration, only to watch.

    Ray's launcher gives the monitor one. KubeRay's autoscaler replaces the monitor.
    """
    import psutil  # Ray brings it.

    commands = (" ".join(each.info["cmdline"] or ()) for each in psutil.process_iter(["cmdline"]))
    return any(
        _MONITOR.search(line) and session in line and "--autoscaling-config" not in line
        for line in commands
    )


def check_fits(what: str, needed: Mapping[str, int], fix: str) -> None:
    for resource, count in needed.items():
        if count > (total := cluster_total(resource)) and not can_grow():
            raise InputError(f"{what} need {count} {resource}s, and the cluster has {total}. {fix}")


class Patience:
    """Turns an endless wait for resources into a notice, and then an error."""

    def __init__(self, wanted: str) -> None:
        self.wanted = wanted
        self.reset()

    def reset(self) -> None:
        self._since, self._noticed = time.monotonic(), False

    def check(self) -> None:
        """Call this while nothing runs, and `reset` while something does."""
        waited = time.monotonic() - self._since
        if waited < min(_NOTICE_SECONDS, WAIT_SECONDS):
            return
        limit = GROWTH_SECONDS if can_grow() else WAIT_SECONDS
        if waited > limit:
            raise RunError(
                f"The cluster gave no {self.wanted} in {limit:.0f} s. Wait for its other jobs or "
                "add a node, then run the same command to resume."
            )
        if not self._noticed:
            self._noticed = True
            log.info("Waiting up to %.0f s for the cluster to give a %s.", limit, self.wanted)
