import pyarrow as pa

import sewer_ray
from sewer_ray.ran_on import Machine, RanOn

HOSTILE = '<img src=x onerror="alert(1)">&'


def test_a_result_shows_as_a_table_in_which_users_text_stays_text():
    ids = [f"{HOSTILE}{number}" for number in range(100)]
    pipes = {"id": ids, "length_m": [40] * 100, "diameter_mm": [300] * 100, "laid": [1960] * 100}
    shown = sewer_ray.read_inventory(pa.table(pipes), as_of=2026)._repr_html_()
    assert "<img" not in shown
    assert "<td>&lt;img src=x onerror=&quot;alert(1)&quot;&gt;&amp;0</td>" in shown
    assert shown.count("<tr>") == 41
    assert "The first 40 of 100 rows" in shown


def test_a_record_without_a_table_shows_its_fields():
    machine = Machine(processor="<b>", cores=1, system="Linux")
    record = RanOn(nodes=2, rllib=True, rollout_workers=1, evaluators=2, hardware=[machine] * 2)
    assert "<td>rollout_workers</td><td>1</td>" in record._repr_html_()
    assert "<b>" not in record._repr_html_()
    assert str(record) == (
        "Ran on 2 nodes (2 × <b>, 1 core, Linux), with RLlib, 1 rollout worker and 2 evaluators."
    )
