"""The two failures that reach users as a message instead of a traceback."""


class InputError(ValueError):
    """A user's mistake. The message names the file, row or key, the value, and the fix."""


class RunError(RuntimeError):
    """A run stopped for a reason outside its input. The message says how to go on."""
