"""Frames for `render`, drawn from an observation, so that they show no more than a policy sees."""

import numpy as np

from sewer_ray.degradation.model import STATES
from sewer_ray.pipe import observation

# From sound to failed, in an order that reads without colour too.
_COLOURS = np.array(
    [(240, 240, 240), (198, 219, 239), (253, 208, 110), (240, 140, 60), (190, 45, 30), (0, 0, 0)],
    np.uint8,
)
_AGE_COLOUR, _PAPER = (0, 114, 178), 255
_WIDTH, _CHARACTERS, _FULL_AGE_YEARS = 400, 40, 120


def frame(rows: np.ndarray, render_mode: str | None) -> str | np.ndarray:
    """`rows` has each pipe's observation."""
    return _as_text(rows) if render_mode == "ansi" else _as_picture(rows)


def _as_text(rows: np.ndarray) -> str:
    """A line for each pipe: its age, then its length as a row of severities."""
    bars = ("".join(STATES[state] for state in bar) for bar in _states(rows, _CHARACTERS))
    ages = rows[:, observation.AGE]
    return "".join(f"age {age:5.1f} |{bar}|\n" for age, bar in zip(ages, bars, strict=True))


def _as_picture(rows: np.ndarray) -> np.ndarray:
    """A band for each pipe, coloured by severity, over a line as long as its age."""
    height = max(3, 48 // len(rows))
    bands = np.full((len(rows), height + 1, _WIDTH, 3), _PAPER, np.uint8)
    bands[:, : height * 3 // 4] = _COLOURS[_states(rows, _WIDTH)][:, None]
    aged = np.arange(_WIDTH) < rows[:, [observation.AGE]] * (_WIDTH / _FULL_AGE_YEARS)
    bands[:, height * 3 // 4 : height] = np.where(aged[..., None], _AGE_COLOUR, _PAPER)[:, None]
    return bands.reshape(-1, _WIDTH, 3)


def _states(rows: np.ndarray, width: int) -> np.ndarray:
    """The state at each of `width` places, sorted. A failure shows however short it is."""
    ends = rows[:, observation.SHARES].cumsum(axis=1)[:, :-1]
    states = ((np.arange(width) + 0.5) / width > ends[..., None]).sum(axis=1)
    states[rows[:, observation.FAILED_SHARE] > 0, -1] = len(STATES) - 1
    return states
