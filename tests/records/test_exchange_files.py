"""Exchange files as editors leave them, damaged ones, and the limits."""

import os
import random
import re

import camera
import numpy as np
import pytest

from sewer_ray.errors import InputError
from sewer_ray.records.files.formats import exchange, markup
from sewer_ray.records.inventory import read_inventory

PIPES = [camera.Pipe("Ä1", 6.6, 1970, (1, 3, 3, 1, 5, 1, 2)), camera.Pipe("B", 3, 1990, (1, 1, 4))]
SURVEYS = [(PIPES[0], True), (PIPES[1], False)]
TEXTS = {write.__name__: write(SURVEYS) for write in (camera.ribx, camera.en_text, camera.isybau)}
SAVED = {
    "utf-8": lambda text: text.encode(),
    "marked": lambda text: text.encode("utf-8-sig"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "blank lines": lambda text: ("\n\n" + text.replace("\n", "\n\n")).encode(),
    "decimal commas": lambda text: (text[:30] + text[30:].replace(".", ",")).encode(),
    "lower case": lambda text: text.lower().replace("ä1", "Ä1").encode(),
    "upper case": lambda text: text.upper().encode(),
}
VALUE = re.compile(r"(?m)(?:(?<=[>;,])|^)[\w.-]+(?=[<;,]|$)")
CODES = "code,from,severity\nBAP,,failed\n" + "".join(
    f"BA{letter}*,,2\nBA{letter}*,5,3\n" for letter in "ABCDEF"
)
FUZZ_ROUNDS = int(os.environ.get("SEWER_RAY_FUZZ_ROUNDS", "25"))


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("standard", TEXTS)
def test_reads_like_the_clean_file(read, monkeypatch, standard, way):
    monkeypatch.setattr(exchange, "_CHUNK_BYTES", 127)  # Letters and line ends straddle chunks.
    pipes = read(SAVED[way](TEXTS[standard]), "delivery.dat")
    assert (pipes.ids[0].as_py(), pipes.length_m.tolist()) == ("Ä1", [6.6, 3])
    assert pipes.defects.counts().tolist() == [[3, 1, 2, 0, 1, 0], [2, 0, 0, 1, 0, 0]]


@pytest.mark.parametrize(
    ("start", "inside", "message"),
    [
        ('<!DOCTYPE DATA [<!ENTITY a "b">]>', "<ZB_A><AAA>&a;</AAA></ZB_A>", "declares entities"),
        ("", "<a>" * 200, "100 levels of nesting"),
        ("", "".join(f"<a{n}/>" for n in range(10_001)), "10,000 different names"),
        ("", "<!--" + "x" * 7_000_000, "5 MB for one tag"),
        ("", "<ZB_A><AAA>" + "x" * 3_000_000, "2 MB for one pipe"),
        ("", "<ZB_C><CAA>1</CAA></ZB_C>", "only inspections of 1 manhole"),
        ("", "<ZB_A>\n<AAA>1 & 2", "line 2, column .*not valid XML"),
    ],
    ids=lambda value: value[:12],
)
def test_refusals_name_the_cause(read, monkeypatch, start, inside, message):
    monkeypatch.setattr(markup, "MAX_RECORD_BYTES", 2_000_000)
    with pytest.raises(InputError, match=message):
        read(f"{start}<DATA><ZA/>{inside}</DATA>")


def test_an_outside_definition_is_not_opened(read, save):
    definition = save('<!ENTITY a "secret">', "outside.dtd")
    text = TEXTS["ribx"].replace("<DATA>", f'<!DOCTYPE DATA SYSTEM "{definition}"><DATA>')
    assert read(text.replace("Ä1<", "Ä1&a;<")).ids[0].as_py() == "Ä1"


def damaged(text, dice):
    """A few slips of the kinds that hands and broken transfers make."""
    odd = ["", "-1", "0", "1e999", "nan", "99999999999", '"', ",", ";", "\n", "\0", "²", "#Z", "A1"]
    for _ in range(dice.randint(1, 4)):
        at, kind = dice.randrange(len(text) + 1), dice.random()
        if kind < 0.55:  # Change a value, which leaves the file well formed.
            values = list(VALUE.finditer(text))
            start, end = dice.choice(values).span() if values else (at, at)
            text = text[:start] + dice.choice([*odd, *(v[0] for v in values[:40])]) + text[end:]
        elif kind < 0.85:
            lines = text.split("\n")
            lines[dice.randrange(len(lines))] = dice.choice(["", *lines])
            text = "\n".join(lines)
        else:
            text = text[:at] + dice.choice(odd) + text[at + dice.choice([0, 1, 9, 9999]) :]
    return text


@pytest.mark.parametrize("standard", [*TEXTS, "plain", "pacp", "codes"])
def test_a_damaged_file_is_read_soundly_or_refused_clearly(read, save, tmp_path, standard):
    dice, outcomes = random.Random(standard), set()
    register, table = camera.register(PIPES), camera.plain_table(SURVEYS)
    for _ in range(FUZZ_ROUNDS):
        try:
            if standard == "plain":
                pipes = read(register, inspections=damaged(table, dice), grades="pacp")
            elif standard == "pacp":
                files = camera.pacp(SURVEYS)
                name = dice.choice(list(files))
                for each, text in (files | {name: damaged(files[name], dice)}).items():
                    save(text, each)
                pipes = read_inventory(tmp_path)
            elif standard == "codes":
                codes = damaged(CODES, dice)
                pipes = read(TEXTS["ribx"], codes=save(codes, "codes.csv"))
            else:
                pipes = read(damaged(TEXTS[standard], dice))
        except InputError as error:
            outcomes.add("refused" if str(tmp_path) in str(error) else f"names no file: {error}")
            continue
        outcomes.add("read")
        if pipes.defects:
            counts, located = pipes.defects.counts(), pipes.defects.located
            assert (counts.sum(axis=1) <= np.ceil(pipes.length_m)).all()
            worst = ((counts > 0) * np.arange(1, 7)).max(axis=1).clip(min=1)
            assert (worst == pipes.inspected_grade)[located].all()
    assert outcomes == {"read", "refused"}
