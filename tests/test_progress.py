from sewer_ray.progress import calling_back, progress, progress_in_parts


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
    assert advance_two(capsys).splitlines() == [
        "two: 100% done",
        "Agents: 75% 1 of 2 finished, the slowest at 50%",
    ]


def test_a_log_is_not_nearly_done_while_a_slow_part_with_few_steps_has_far_to_go(capsys):
    with progress_in_parts("Agents", {"ours": 5_000_000, "stock": 1000}) as parts:
        parts.advance("stock", 100)
        parts.advance("ours", 5_000_000)
    assert "Agents: 55% 1 of 2 finished, the slowest at 10%" in capsys.readouterr().err


def test_a_callback_gets_each_update_of_its_own_block_only():
    heard = []
    with calling_back(heard.append), progress("Training", 3) as advance:
        advance(2, updates=[{"steps": 1}, {"steps": 2}])
        advance(3)
    with progress("Training", 1) as advance:
        advance(1, updates=[{"steps": 9}])
    assert heard == [{"steps": 1}, {"steps": 2}]
