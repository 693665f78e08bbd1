"""A user's own function, or object with `act`, as a policy."""

import contextlib
import copy
import importlib
import importlib.util
import inspect
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from sewer_ray.errors import InputError
from sewer_ray.pipe import observation
from sewer_ray.pipe.interventions import SURVEY
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies import shipping
from sewer_ray.policies.base import Policy
from sewer_ray.settings import suggestion

RLLIB = "rllib:"

_IN_A_FILE = re.compile(r"(?P<where>.+\.py):(?P<name>[^\W\d][\w.]*)")
# Two letters at least, or a Windows drive would pass for a module.
_IN_A_MODULE = re.compile(r"(?P<where>[^\W\d][\w.]+):(?P<name>[^\W\d][\w.]*)")
# Its checkpoints need Ray, which this package does without.
_RLLIB_LOADER = "sewer_ray.training.stock.checkpoints"


class PolicyError(InputError):
    """A user's policy failed. Trying again would not help, so no one does."""


class CodePolicy(Policy):
    """It sees what the environment would show.

    With a parameter named `step` it follows the episode's clock. Its attribute `period`, if any,
    says after how many decisions that repeats. With a method `reset(rows)` it may keep a memory.
    """

    kind = "code"

    def __init__(self, target: Any, name: str | None = None) -> None:
        self.name: str = name or getattr(target, "__name__", type(target).__name__)
        if inspect.isclass(target):
            with self._blamed("could not be made without arguments"):
                target = target()
        self._target: Any = target
        self._shipped: bytes | None = None
        if not callable(self.function):
            raise InputError(
                f"The policy {self.name} is {target!r:.60}. Give a function from observations to "
                "actions, an object with `act`, a heuristic's name or a policy file."
            )
        self._takes = set(_parameters(self.function))
        self._remembers = _takes_rows(getattr(target, "reset", None))
        self._clocked = "step" in self._takes and bool(getattr(target, "clocked", True))
        self.for_cohorts: bool | None = getattr(target, "for_cohorts", None)
        """Known only of a checkpoint. A reach and a single pipe both show 13 numbers."""
        self._period = getattr(target, "period", None)
        if self._period is not None and not (isinstance(self._period, int) and self._period > 0):
            raise InputError(
                f"The period of {self.name} is {self._period!r:.60}. Give a number of decisions."
            )

    @property
    def function(self) -> Callable[..., Any]:
        return getattr(self._loaded, "act", self._loaded)

    @property
    def _loaded(self) -> Any:
        if self._shipped is not None:
            with self._blamed("could not be loaded on a worker; install what it imports there"):
                self._target, self._shipped = shipping.unpack(self._shipped), None
        return self._target

    @property
    def clocked(self) -> bool:
        return self._clocked

    @property
    def period(self) -> int | None:
        return self._period

    @property
    def remembers(self) -> bool:
        return self._remembers

    def started(self, rows: int) -> Self:
        if not self._remembers:
            return self
        fresh, target = object.__new__(type(self)), self._loaded
        with self._blamed("cannot be copied, and each batch of episodes needs a memory of its own"):
            vars(fresh).update(vars(self), _target=copy.deepcopy(target))
        fresh.reset(np.arange(rows))
        return fresh

    def reset(self, rows: np.ndarray) -> None:
        if self._remembers:
            target = self._loaded
            with self._blamed("raised an error in `reset`"):
                target.reset(rows)

    @property
    def observation_sizes(self) -> tuple[int, ...]:
        return (observation.OBSERVED_SIZE, observation.INSPECTED_SIZE)

    def check(self, scenario: Scenario) -> None:
        if self.for_cohorts:
            raise InputError("it was trained on a cohort. Give it to `benchmark` or `plan`.")

    def digest(self) -> str:
        with self._blamed("holds something that cannot be pickled"):
            return shipping.digest(self._target)

    def call(self, observations: Any, step: int, **offered: np.ndarray) -> Any:
        """Its own answer, unchecked. Of `step` and what is `offered`, it gets those that it names.

        All are copies, which it is free to change.
        """
        named = {
            key: each for key, each in (offered | {"step": step}).items() if key in self._takes
        }
        function = self.function
        with self._blamed("raised an error"):
            return function(copy.deepcopy(observations), **copy.deepcopy(named))

    def checked(self, answer: Any, shape: tuple[int, ...], choices: range) -> np.ndarray:
        """`answer` as whole numbers among `choices`."""
        with self._blamed("returned something that is not an array"):
            actions = np.asarray(answer)
        if actions.shape != shape or actions.dtype.kind not in "biuf":
            found = f"shape {actions.shape}" if actions.ndim else f"{answer!r:.60}"
            raise PolicyError(
                f"The policy {self.name} returned {found} for {shape[-1]:,} pipes. Return an "
                f"array of shape {shape}, with a whole number for each pipe."
            )
        if (wrong := actions[~np.isin(actions, choices)]).size:
            raise PolicyError(
                f"The policy {self.name} chose the action {wrong[0]:g}. Choose from "
                f"{choices[0]} to {choices[-1]}."
            )
        return actions.astype(np.int64)

    def _choose(self, observations: np.ndarray, step: int) -> np.ndarray:
        hidden = observations.shape[1] == observation.INSPECTED_SIZE
        answer = self.call(observations, step)
        return self.checked(answer, observations.shape[:1], range(2 * SURVEY if hidden else SURVEY))

    def __getstate__(self) -> dict[str, Any]:
        with self._blamed("cannot be sent to the evaluators, as it cannot be pickled"):
            shipped = self._shipped or shipping.pack(self._target)
        return vars(self) | {"_target": None, "_shipped": shipped}

    def _blamed(self, what: str) -> contextlib.AbstractContextManager[None]:
        return blamed(f"The policy {self.name} {what}")


def names_code(source: str) -> bool:
    """Whether opening this policy would run code."""
    named = _IN_A_FILE.fullmatch(source) or _IN_A_MODULE.fullmatch(source)
    return source.startswith(RLLIB) or named is not None


def load_code(source: str) -> Policy:
    """Run `path/to/file.py:NAME`, `package.module:NAME` or `rllib:CHECKPOINT`."""
    if source.startswith(RLLIB):
        target = importlib.import_module(_RLLIB_LOADER).load_checkpoint(source.removeprefix(RLLIB))
    else:
        target = load_named(source)
    return target if isinstance(target, Policy) else CodePolicy(target, source)


def load_named(source: str) -> Any:
    """The object that `path/to/file.py:NAME` or `package.module:NAME` names."""
    where, name = source.rsplit(":", 1)
    target = _run_file(where) if where.endswith(".py") else _import(where)
    for part in name.split("."):
        if not hasattr(target, part):
            hint = suggestion(part, dir(target)) or " Name a function that it defines."
            raise InputError(f"{where} has no {name}.{hint}")
        target = getattr(target, part)
    return target


def _run_file(where: str) -> Any:
    path = Path(where).expanduser().resolve()
    if not path.is_file():
        raise InputError(f"{where} does not exist. Check the path.")
    spec: Any = importlib.util.spec_from_file_location(f"_policy_{abs(hash(path))}", path)
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    with _importing_from(path.parent), blamed(f"{where} could not be run"):
        # From the text, since cached bytecode may miss an edit made within the second.
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    return module


def _import(module: str) -> Any:
    with _importing_from(Path.cwd()), blamed(f"The module {module} could not be imported"):
        return importlib.import_module(module)


@contextlib.contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(folder))


@contextlib.contextmanager
def blamed(what: str) -> Iterator[None]:
    """Turn any failure into one error that shows the user's frames and none of ours."""
    try:
        yield
    except (Exception, SystemExit) as error:
        ours = (str(Path(__file__).parent), "<frozen", importlib.__file__, contextlib.__file__)
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if not frame.filename.startswith(ours)]
        lines = [*traceback.format_list(theirs), *traceback.format_exception_only(error)]
        raise PolicyError(f"{what}:\n{''.join(lines).rstrip()}") from None


def _parameters(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):  # Compiled code may have no signature.
        return {}


def _takes_rows(reset: Any) -> bool:
    """Whether this is `reset(rows)`, and not some other library's `reset()` or `reset(seed=0)`."""
    parameters = _parameters(reset)
    positional = [each for each in parameters.values() if each.kind <= each.POSITIONAL_OR_KEYWORD]
    return "rows" in parameters or sum(each.default is each.empty for each in positional) == 1
