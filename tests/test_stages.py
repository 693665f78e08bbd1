from dataclasses import dataclass

import numpy as np
import pytest

from sewer_ray.storage.folder import Folder
from sewer_ray.storage.stages import Stages


@dataclass(frozen=True)
class Found:
    choice: dict[str, float | None]
    costs: np.ndarray
    by_reach: np.ndarray | None = None


FOUND = Found({"price": np.float32(1.5), "age": np.inf, "cycle": None}, np.eye(2, dtype=np.float32))


def never():
    raise AssertionError("computed again")


@pytest.mark.parametrize("name", ["tuning", "../My rule: ä/" * 30])
def test_a_stage_comes_back_with_its_types_and_arrays(tmp_path, name):
    Stages(Folder(tmp_path), "a").keep(name, Found, lambda: FOUND)
    again = Stages(Folder(tmp_path), "a").keep(name, Found, never)
    assert (again.choice, again.by_reach) == (FOUND.choice, None)
    np.testing.assert_array_equal(again.costs, FOUND.costs, strict=True)
    assert [file.parent.name for file in tmp_path.rglob("*.npz")] == ["stages"]


def test_another_basis_another_shape_or_damage_is_computed_again(tmp_path):
    folder, file = Folder(tmp_path), tmp_path / "stages" / "bound.npz"
    assert Stages(folder, "a").keep("bound", float | None, lambda: None) is None
    assert Stages(folder, "a").keep("bound", float | None, never) is None
    assert Stages(folder, "b").keep("bound", float, lambda: 2.0) == 2
    assert Stages(folder, "b").keep("bound", list[int], lambda: [3]) == [3]
    file.write_bytes(file.read_bytes()[:100])
    assert Stages(folder, "b").keep("bound", list[int], lambda: [4]) == [4]


def test_interrupted_jobs_go_on_from_the_last_that_finished(tmp_path):
    def two_then_stop(jobs):
        yield from (job * job for job in jobs[:2])
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Stages(Folder(tmp_path)).keep_each("Squares", int, [1, 2, 3, 4], two_then_stop)
    resumed = Stages(Folder(tmp_path)).keep_each("Squares", int, [1, 2, 3, 4], list)
    assert resumed == [1, 4, 3, 4]
