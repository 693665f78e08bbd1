"""The two failures that reach users as a message instead of a traceback."""

import re

# Text in backticks is a command to type, and stays as it is.
_FLAG = re.compile(
    r"`[^`]*`|(?<![^\s(])--(?P<flag>[a-z][a-z-]*)(?: (?P<key>[\w.]+)=(?P<value>\S*))?"
)
_PYTHON_LITERAL = re.compile(r"-?\d[\d.]*|[{\[].*")


class InputError(ValueError):
    """A user's mistake. The message names the file, row or key, the value, and the fix.

    Write it with the command line's flags. A Python caller is shown keywords instead.
    """

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.with_flags = message

    def use_keywords(self) -> None:
        self.args = (_FLAG.sub(_as_keyword, self.with_flags),)


class RunError(RuntimeError):
    """A run stopped for a reason outside its input. The message says how to go on."""


def _as_keyword(found: re.Match[str]) -> str:
    if found["flag"] is None:
        return found[0]
    keyword = "settings" if found["flag"] == "set" else found["flag"].replace("-", "_")
    if found["key"] is None:
        return f"`{keyword}`"
    value = found["value"].rstrip(".,:;)")
    after = found["value"][len(value) :]
    if not _PYTHON_LITERAL.fullmatch(value):
        value = {"null": "None", "true": "True", "false": "False"}.get(value, f'"{value}"')
    return f'{keyword}={{"{found["key"]}": {value}}}{after}'
