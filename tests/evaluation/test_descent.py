import itertools

from sewer_ray.evaluation.descent import descend

AXES = {"x": range(10), "y": range(10)}


def two_valleys(x, y):
    return min(1 + abs(x - 1) + abs(y - 2), abs(x - 8) + abs(y - 7))


def search(starts, asked):
    def costs_of(choices):
        asked.extend((choice["x"], choice["y"]) for choice in choices)
        return [two_valleys(**choice) for choice in choices]

    groups = [[{"x": x, "y": y} for x, y in group] for group in starts]
    return tuple(descend(AXES, groups, 1, costs_of).values())


def test_a_second_kind_of_start_reaches_the_valley_that_the_first_cannot():
    best = min(itertools.product(*AXES.values()), key=lambda point: two_valleys(*point))
    assert search([[(1, 1), (5, 9)]], []) == (1, 2)
    assert search([[(1, 1)], [(5, 9)]], []) == best


def test_no_choice_is_simulated_twice():
    asked = []
    search([[(0, 0), (0, 0)], [(2, 2)]], asked)
    assert len(asked) == len(set(asked)) > 5
