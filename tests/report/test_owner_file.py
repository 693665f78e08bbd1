"""The owner's file as people type and save it, and the one that `example` writes."""

import re

import pytest

from sewer_ray.errors import InputError
from sewer_ray.planning.owner.file import Owner, load_owner

CLEAN = """\
discount_rate: 0.03
budget: {2027: 1400000, 2032: 600000}
failure_cost:
  column: Straße
  values: {Trunk: 400000}
prices:
  survey: {per_m: 4.5, fixed: 150}
survey_first: false
excluded: [A-1]
rules: [{when: {grade: 5, Art: [Sammler]}, then: mend, within: 2}]
survey_error: {missed: 0}
"""
MEANT = {
    "discount_rate": 0.03,
    "budget": {2027: 1_400_000, 2032: 600_000},
    "failure_cost": {"column": "Straße", "values": {"Trunk": 400_000}},
    "prices": {"survey": {"per_m": 4.5, "fixed": 150}},
    "survey_first": False,
    "excluded": ["A-1"],
    "rules": [{"when": {"grade": 5, "Art": "Sammler"}, "then": "mend", "within": 2}],
    "survey_error": {},
}


@pytest.fixture
def read(tmp_path):
    def saved_and_read(text, encoding="utf-8"):
        (tmp_path / "owner.yaml").write_bytes(text.encode(encoding))
        return load_owner(tmp_path / "owner.yaml")

    return saved_and_read


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("\n", "\r\n"),
        ("\n  ", "\n\t"),
        (CLEAN, f"```yaml\n{CLEAN}```\n"),
        ("0.03", "0,03"),
        ("0.03", "3 %"),
        ("4.5", "4,50"),
        ("1400000", "1,400,000"),
        ("1400000", "1.400.000,00"),
        ("1400000", "1\N{NARROW NO-BREAK SPACE}400\N{NARROW NO-BREAK SPACE}000"),
        ("1400000", "1'400'000"),
        ("1400000", "1.4e6"),
        ("150", "0150"),
        ("discount_rate", "Discount rate"),
        ("per_m", "PER-M"),
        ("false", "No"),
        ("[A-1]", "A-1"),
        ("grade: 5", "Grade: 5"),
        ("mend, within: 2", "Mend., within: 2 years"),
        ("{missed: 0}", "none"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_people_type_it_reads_like_a_clean_one(read, clean, typed, encoding):
    assert read(CLEAN.replace(clean, typed), encoding).model_dump() == Owner(**MEANT).model_dump()


def test_ids_and_labels_stay_as_they_were_typed(read):
    ids = ("007", "0123", "1.10", "1e5", "12:30", "NO", "2020-01-02", "0x1F", "1_000")
    owner = read(f"excluded: [{', '.join(ids)}]\nfailure_cost: {{column: 01, values: {{on: 5}}}}")
    assert owner.excluded == ids
    assert (owner.failure_cost.column, owner.failure_cost.values) == ("01", {"on": 5})


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("budget: 400.000", "is 400.000: it may be read in two ways; write 400000 or 400."),
        ("budget: {2027: 400,000}", "budget.2027 is 400,000: it may be read in two ways"),
        ("failure_cost: 40,000", "write 40000 or 40."),
        ("failures_per_year: 1.125", "write 1125 or 1.1250"),
        ("prices: {line: {per_m: {1.200: 90}}}", "write 1200 or 1.2"),
        ("budget: $400k", "without a currency or a unit"),
        ("discount_rate: 1", "such as 0.01, or write 1%"),
        ("target: {poor_reaches: 20, by: 2047}", "such as 0.2, or write 20%"),
        ("Budget: 1\nbudget: 2", "budget appears twice"),
        ("prices:\n  survey:\n\tfixed: 1", "line 3"),
    ],
)
def test_what_could_mean_two_things_is_refused_with_the_fix(read, line, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(line)


def test_the_example_shows_every_key_and_works_with_its_commented_lines_too(cli, read, tmp_path):
    cli("example", "--pipes", 250, "--as-of", 2030, "--out", tmp_path)
    text = (tmp_path / "owner.yaml").read_text()
    owner = read(re.sub(r"(?m)^# (?=\w+:( \S+| {.*})?$|  -)", "", text))
    assert owner.model_fields_set == set(Owner.model_fields) - {"roadworks"}
    assert (tmp_path / owner.roadworks_file).exists()
    assert (owner.budget, owner.target.by) == ({2030: 200_000, 2035: 250_000}, 2050)
    assert (owner.committed[0].id, owner.excluded) == ("SYN-000001", ("SYN-000250",))
    assert owner.failures_per_year == pytest.approx(7 * 10.2 / 1000, rel=0.02)
