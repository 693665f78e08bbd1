"""Opening policies, and the policy file: one `.npz` with all that a policy needs to act."""

import hashlib
import itertools
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from sewer_ray.errors import InputError
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.agent import Agent
from sewer_ray.policies.base import Policy
from sewer_ray.policies.code import CodePolicy, load_code, names_code
from sewer_ray.policies.env_agent import EnvAgent
from sewer_ray.policies.rules import Rule, heuristics
from sewer_ray.policies.shared import CohortAgent, WholeCohortAgent
from sewer_ray.policies.table import ActionTable
from sewer_ray.results import Result
from sewer_ray.settings import suggestion
from sewer_ray.storage import archives
from sewer_ray.storage.folder import Folder, is_uri

POLICY_FILE = "policy.npz"

_KINDS: dict[str, type[Policy]] = {
    kind.kind: kind for kind in (Agent, Rule, CohortAgent, WholeCohortAgent, EnvAgent, ActionTable)
}


class Acts(Protocol):
    def act(self, observations: Any) -> Any: ...


PolicySource = str | os.PathLike[str] | Result | Acts | Callable[..., Any]
"""A heuristic's name, a policy file or its folder, a result that holds a policy, or code."""
Policies = PolicySource | Sequence[PolicySource] | Mapping[str, PolicySource]


def dump_policy(policy: Policy) -> bytes:
    """In format version 1, which every release reads, unless its header needs a later one."""
    header, arrays = policy.to_parts()
    return archives.pack("policy", {"version": 1, "kind": policy.kind, **header}, arrays)


def digest_of(policy: Policy) -> str:
    """What tells a run folder that a policy is still the same."""
    if isinstance(policy, CodePolicy):
        return policy.digest()
    return hashlib.sha256(dump_policy(policy)).hexdigest()[:16]


def load_policy(
    source: PolicySource, scenario: Scenario | None = None, *, run_code: bool = False
) -> Policy:
    """Open any form of policy, and check it against `scenario`.

    Args:
        source: A heuristic's name, a policy file or its folder, a result that holds a policy, a
            function, an object with `act`, or text that names code.
        scenario: If given, a policy that cannot act in it is refused.
        run_code: Allows text that names code. Set it only for text that the user typed or passed,
            never for text from a file.
    """
    if not isinstance(source, str | os.PathLike):
        held = getattr(source, "policy", None) if isinstance(source, Result) else source
        policy = held if isinstance(held, Policy) else CodePolicy(source)
        source = f"The policy {_name_of(policy)}"
    elif not names_code(source := os.fspath(source)):
        policy = _open(source, scenario or Scenario())
    elif run_code:
        policy = load_code(source)
    else:
        raise InputError(f"{source} names code, and only a policy file will do here. Give one.")
    if scenario is not None:
        try:
            policy.check(scenario)
        except InputError as error:
            raise InputError(f"{source} does not fit this scenario: {error}") from None
    return policy


def name_policies(policies: Policies, scenario: Scenario | None) -> dict[str, Policy]:
    """Open a user's policies. In a list, each goes by what was typed or else by its own name."""
    if isinstance(policies, Mapping):
        given = [(str(name), source) for name, source in policies.items()]
    else:
        listed: Any = policies if isinstance(policies, list | tuple) else [policies]
        given = [(os.fspath(s) if isinstance(s, str | os.PathLike) else "", s) for s in listed]
    if not given:
        raise InputError("There is no policy to score. Give one, such as cbm.")
    named: dict[str, Policy] = {}
    for typed, source in given:
        policy = load_policy(source, scenario, run_code=True)
        own = _name_of(policy)
        numbered = (f"{own} {number}" for number in itertools.count(2))
        named[typed or next(n for n in itertools.chain([own], numbered) if n not in named)] = policy
    return named


def _name_of(policy: Policy) -> str:
    return policy.name if isinstance(policy, CodePolicy) else getattr(policy, "kind", "policy")


def _open(source: str, scenario: Scenario) -> Policy:
    named = heuristics(scenario.step_years)
    if source.lower() in named:
        return named[source.lower()]
    if source.endswith(".py"):
        raise InputError(f"{source} does not say what to call. Write {source}:NAME_OF_FUNCTION.")
    if not is_uri(source) and not Path(source).expanduser().exists():
        raise InputError(
            f"The policy {source} is not a file, a folder or one of {', '.join(named)}."
            + suggestion(source, named)
        )
    is_folder = ".npz" not in source if is_uri(source) else Path(source).expanduser().is_dir()
    location = Folder(source).locate(POLICY_FILE) if is_folder else source
    if is_folder and not Folder(source).exists(POLICY_FILE):
        below = [
            name for name in Folder(source).names(recursive=True) if name.endswith(POLICY_FILE)
        ]
        fix = f"Give one of these in it: {', '.join(below[:10])}" if below else "Check the path"
        raise InputError(f"{source} has no {POLICY_FILE}. {fix}.")
    header, arrays = archives.unpack("policy", location)
    try:
        return _KINDS[header.pop("kind")].from_parts(header, arrays)
    except (KeyError, ValueError, TypeError, IndexError) as error:
        raise archives.damaged("policy", location, error) from None
