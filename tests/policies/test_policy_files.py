import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sewer_ray
from sewer_ray import InputError
from sewer_ray.pipe.scenario import Scenario
from sewer_ray.policies.files import load_policy

AGENT = Path(__file__).parents[1] / "samples" / "run-v1" / "agents" / "agent" / "policy.npz"


def seeing(age, counts):
    return np.array([[age, *np.divide(counts, 40), *[0] * 6]], np.float32)


@pytest.mark.parametrize(
    ("age", "counts", "action"),
    [
        (30, [36, 0, 0, 4, 0, 0], 1),
        (30, [38, 0, 0, 0, 2, 0], 1),
        (30, [36, 0, 0, 3, 1, 0], 0),
        (69.5, [40, 0, 0, 0, 0, 0], 0),
        (70, [36, 0, 0, 4, 0, 0], 2),
        (0, [39, 0, 0, 0, 0, 1], 2),
    ],
)
def test_cbm_at_its_thresholds(age, counts, action):
    assert sewer_ray.load_policy("cbm").act(seeing(age, counts)).tolist() == [action]


def test_schm_follows_the_episodes_clock():
    schm, new = sewer_ray.load_policy("schm"), seeing(0, [40, 0, 0, 0, 0, 0])
    assert [step for step in range(101) if schm.act(new, step=step)[0]] == [20, 40, 60, 80, 100]
    with pytest.raises(InputError, match="step="):
        schm.act(new)


def test_an_agent_acts_with_numpy_alone():
    code = (
        f"import sys, sewer_ray; policy = sewer_ray.load_policy({str(AGENT)!r});"
        "print(policy.act([[900, 0, 0, 0, 0, 0, 1] + [0] * 6]),"
        "{'ray', 'torch', 'numba', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[2] set()"


def test_a_run_folder_names_the_policies_in_it(tmp_path):
    (tmp_path / "agents" / "mine").mkdir(parents=True)
    (tmp_path / "agents" / "mine" / "policy.npz").touch()
    with pytest.raises(InputError, match="one of these in it: agents/mine/policy"):
        load_policy(tmp_path)


def test_an_agent_refuses_pipes_that_it_cannot_see():
    with pytest.raises(InputError, match="needs to see the pipe"):
        load_policy(AGENT, Scenario(inspection={}))


def rewritten(**changes):
    buffer = io.BytesIO()
    np.savez(buffer, **{**np.load(AGENT), **changes})
    return buffer.getvalue()


def header(**changes):
    stored = json.loads(np.load(AGENT)["header"].tobytes())
    return np.frombuffer(json.dumps(stored | changes).encode(), np.uint8)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda: b"", "damaged"),
        (lambda: AGENT.read_bytes()[:-40], "damaged"),
        (lambda: rewritten(curve=np.array([{"a": 1}])), "damaged"),
        (lambda: rewritten(actor_bias_0=np.zeros(3)), "do not fit"),
        (lambda: rewritten(actor_bias_1=np.full(3, np.nan)), "not finite"),
        (lambda: rewritten(header=header(kind="oracle")), "damaged"),
        (lambda: rewritten(header=header(version=99)), "Upgrade"),
        (lambda: rewritten(header=np.frombuffer(b"[" * 100_000, np.uint8)), "damaged"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, damage, message):
    (tmp_path / "policy.npz").write_bytes(damage())
    with pytest.raises(InputError, match=rf"policy\.npz.*{message}"):
        sewer_ray.load_policy(tmp_path)


@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255))
def test_one_wrong_byte_is_refused_or_harmless(tmp_path_factory, where, flip):
    data, path = bytearray(AGENT.read_bytes()), tmp_path_factory.mktemp("p") / "policy.npz"
    data[int(where * len(data))] ^= flip
    path.write_bytes(data)
    seen = seeing(40, [20, 14, 3, 2, 1, 0])
    try:
        policy = sewer_ray.load_policy(path)
    except InputError:
        return
    assert (policy.logits(seen) == sewer_ray.load_policy(AGENT).logits(seen)).all()
