"""Leaving the caller's process as it was. Importing and starting Ray, Tune and torch change it."""

import contextlib
import faulthandler
import os
import signal
import sys
import threading
from collections.abc import Iterator

# A call in a thread puts back only these, since the main thread may set any other meanwhile.
_OF_LIBRARIES = (
    "RAY_",
    "TUNE_",
    "TORCH",
    "CUDA_",
    "CUBLAS_",
    "KMP_",
    "CRC32C_",
    "TF_CPP_",
    "PYTHONBREAK",
)
_HOOKS = ("excepthook", "unraisablehook", "breakpointhook", "displayhook")

_lock = threading.Lock()
_calls = 0
_shared = contextlib.ExitStack()


@contextlib.contextmanager
def left_as_found() -> Iterator[None]:
    """Send standard output to standard error, and undo what libraries change inside this block.

    Where calls overlap, the first to begin takes note and the last to end restores.
    """
    global _calls
    with _lock:
        if not _calls:
            _shared.enter_context(contextlib.redirect_stdout(sys.stderr))
            _shared.enter_context(_variables_kept())
            _shared.enter_context(_hooks_kept())
        _calls += 1
    try:
        with _signals_kept():
            yield
    finally:
        with _lock:
            _calls -= 1
            if not _calls:
                _shared.close()


def is_in_a_call() -> bool:
    """Whether one of our public functions is under way."""
    return _calls > 0


@contextlib.contextmanager
def _variables_kept() -> Iterator[None]:
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in {name for name, _ in set(before.items()) ^ set(os.environ.items())}:
            if not (_in_main_thread() or name.startswith(_OF_LIBRARIES)):
                continue
            if name in before:
                os.environ[name] = before[name]
            else:
                del os.environ[name]


@contextlib.contextmanager
def _hooks_kept() -> Iterator[None]:
    before = {name: getattr(sys, name) for name in _HOOKS}
    traced_faults = faulthandler.is_enabled()
    try:
        yield
    finally:
        for name, hook in before.items():
            setattr(sys, name, hook)
        if not traced_faults:
            faulthandler.disable()


@contextlib.contextmanager
def _signals_kept() -> Iterator[None]:
    """Only the main thread can set a handler, so a call in any other changes none."""
    numbers = signal.valid_signals() if _in_main_thread() else ()
    before = {number: signal.getsignal(number) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            if handler is not None and signal.getsignal(number) != handler:
                signal.signal(number, handler)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
