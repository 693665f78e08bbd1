"""The policy file: one `.npz` with all that a policy needs to act."""

import os
from pathlib import Path

from sewer_ray.errors import InputError
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.agent import Agent
from sewer_ray.policies.base import Policy
from sewer_ray.policies.rules import Rule, heuristics
from sewer_ray.policies.shared import SharedNetwork
from sewer_ray.policies.table import ActionTable
from sewer_ray.settings import suggestion
from sewer_ray.storage import archives
from sewer_ray.storage.folder import Folder, is_uri

POLICY_FILE = "policy.npz"

_KINDS: dict[str, type[Policy]] = {
    kind.kind: kind for kind in (Agent, Rule, SharedNetwork, ActionTable)
}


def dump_policy(policy: Policy) -> bytes:
    header, arrays = policy.to_parts()
    return archives.pack("policy", {"kind": policy.kind, **header}, arrays)


def load_policy(source: str | os.PathLike[str], scenario: Scenario | None = None) -> Policy:
    """Open a heuristic by name, a policy file or its folder, and check it against `scenario`."""
    source = os.fspath(source)
    named = heuristics((scenario or Scenario()).step_years)
    if source.lower() in named:
        return named[source.lower()]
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
        policy = _KINDS[header.pop("kind")].from_parts(header, arrays)
    except (KeyError, ValueError, TypeError, IndexError) as error:
        raise archives.damaged("policy", location, error) from None
    if scenario is not None:
        try:
            policy.check(scenario)
        except InputError as error:
            raise InputError(f"{location} does not fit this scenario: {error}") from None
    return policy
