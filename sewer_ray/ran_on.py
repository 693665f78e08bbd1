"""What really did a call's work.

A process that works sends back its `this_process()` with its answer, and the caller's process
gives that to `note`. Work that was only asked for, or only started, is never counted.
"""

import contextlib
import contextvars
import functools
import os
import platform
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from sewer_ray.results import Result
from sewer_ray.wording import counted

Role = Literal["trainer", "rllib", "rollout_worker", "evaluator"]
"""`rllib` is a trainer whose algorithm is RLlib's, or runs as one of RLlib's."""


class Machine(Result):
    """The hardware of a node."""

    processor: str
    cores: int
    """Those that the process may use."""
    system: str

    def __str__(self) -> str:
        return f"{self.processor}, {counted(self.cores, 'core')}, {self.system}"


class RanOn(Result):
    """What did the work of the call that finished a run. It changes no result."""

    nodes: int
    """The machines that trained, sampled or scored."""
    rllib: bool
    """Whether an agent trained as an RLlib algorithm."""
    rollout_workers: int
    """The processes that sampled for a trainer, over all agents."""
    evaluators: int
    """The processes that scored policies, apart from the caller's own."""
    hardware: list[Machine]
    """One for each node."""

    def __str__(self) -> str:
        """A sentence for the terminal and the report."""
        kinds = Counter(map(str, self.hardware))
        machines = "; ".join(f"{n} × {kind}" if n > 1 else kind for kind, n in kinds.items())
        used = ["RLlib"] if self.rllib else []
        counts = {"rollout worker": self.rollout_workers, "evaluator": self.evaluators}
        used += [counted(count, noun) for noun, count in counts.items() if count]
        where = f"Ran on {counted(self.nodes, 'node')} ({machines})"
        if len(used) > 1:
            return f"{where}, with {', '.join(used[:-1])} and {used[-1]}."
        return f"{where}, with {used[0]}." if used else f"{where}."


@dataclass(frozen=True)
class Process:
    node: str | None
    """Ray's id of the node, if this process is connected."""
    pid: int
    machine: Machine


_worked = contextvars.ContextVar[set[tuple[Role, Process]]]("worked")


def this_process() -> Process:
    ray = sys.modules.get("ray")
    node = ray.get_runtime_context().get_node_id() if ray and ray.is_initialized() else None
    return Process(node, os.getpid(), this_machine())


def note(role: Role, process: Process) -> None:
    """Count `process` as having worked for the present call. Noting it again changes nothing."""
    _worked.get(set()).add((role, process))


def so_far() -> RanOn:
    """What has worked for the present call. If nothing else has, this machine did it all."""
    worked = _worked.get(set())
    nodes = {each.node: each.machine for _, each in worked if each.node} or {"": this_machine()}
    roles = Counter(role for role, _ in worked)
    return RanOn(
        nodes=len(nodes),
        rllib=bool(roles["rllib"] or roles["rollout_worker"]),
        rollout_workers=roles["rollout_worker"],
        evaluators=roles["evaluator"],
        hardware=sorted(nodes.values(), key=str),
    )


@contextlib.contextmanager
def counting() -> Iterator[None]:
    """Count afresh inside this block. An enclosing block counts its work too."""
    outer = _worked.get(set())
    before = _worked.set(set())
    try:
        yield
    finally:
        outer |= _worked.get()
        _worked.reset(before)


@functools.cache
def this_machine() -> Machine:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    system = f"{platform.system()} {platform.machine()}"
    return Machine(processor=_processor(), cores=cores or 1, system=system)


def _processor() -> str:
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
