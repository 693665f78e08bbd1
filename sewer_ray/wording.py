"""Counts, lists and users' own text, as a message shows them."""

from collections.abc import Sequence

import numpy as np


def quoted(text: str, limit: int = 60) -> str:
    """A user's text, short enough for a message."""
    text = " ".join(text[: 4 * limit].split())
    return f"“{text[:limit]}…”" if len(text) > limit else f"“{text}”"


def listed(texts: Sequence[str], limit: int = 40) -> str:
    more = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(text[:60] for text in texts[:limit]) + more


def counted(count: int | np.integer, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
