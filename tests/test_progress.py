from sewer_ray.progress import progress_in_parts


def advance_two(capsys):
    with progress_in_parts("Agents", {"[red]one": 10, "two": 30}) as parts:
        parts.advance("[red]one", 5, "under way")
        parts.advance("two", 32, "done")
        shown = capsys.readouterr().err
    return shown + capsys.readouterr().err


def test_a_terminal_shows_the_whole_and_the_parts_under_way(capsys, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    last = advance_two(capsys).rpartition("Agents")[2]
    assert all(text in last for text in ("75%", "1 of 2 finished", "[red]one", "50%"))
    assert "two" not in last


def test_a_log_gets_a_line_for_each_part_that_finishes(capsys):
    assert advance_two(capsys) == "two: 100% done\n"
