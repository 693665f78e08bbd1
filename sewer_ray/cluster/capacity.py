"""What the cluster has now, whether it can get more, and how long to wait for that."""

import logging
import time
from collections.abc import Mapping

import ray

from sewer_ray.errors import InputError, RunError

WAIT_SECONDS = 180.0
GROWTH_SECONDS = 1200.0  # A new machine must boot and install before it joins.
_NOTICE_SECONDS = 20.0
# Ray's launcher and KubeRay put this label on the nodes that they manage.
_MANAGED = "ray.io/node-group"

log = logging.getLogger(__name__)


def cluster_total(resource: str) -> int:
    """How many of `CPU` or `GPU` the live nodes have."""
    return int(ray.cluster_resources().get(resource, 0))


def can_grow() -> bool:
    """Whether an autoscaler may add nodes for actors that wait. Ray does not tell how many."""
    return any(node["Alive"] and _MANAGED in node["Labels"] for node in ray.nodes())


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
