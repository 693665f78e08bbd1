"""Sending a user's code to workers that do not have its files, and telling when it has changed.

These pickles pass from a driver to its own workers. None is ever stored.
"""

import hashlib
import io
import linecache
import marshal
import pickle
import site
import sys
import sysconfig
import types
from pathlib import Path
from typing import Any

import cloudpickle

_INSTALLED = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
    str(Path(__file__).parents[1]),
)

unpack = pickle.loads


def pack(target: Any) -> bytes:
    """The user's own modules travel with it. Installed packages must be on every node."""
    already = cloudpickle.list_registry_pickle_by_value()
    own = [
        module
        for name, module in list(sys.modules.items())
        if _is_own(name) and name not in already and module.__name__ == name
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return _dumps(_Sender, target)
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def digest(target: Any) -> str:
    """Covers its code and the values that the code reads, but not where its file lies."""
    return hashlib.sha256(_dumps(_Describer, target)).hexdigest()[:16]


def _dumps(pickler: type[cloudpickle.Pickler], target: Any) -> bytes:
    buffer = io.BytesIO()
    pickler(buffer).dump(target)
    return buffer.getvalue()


def _is_own(module: str | None) -> bool:
    file = getattr(sys.modules.get(module or ""), "__dict__", {}).get("__file__")
    return isinstance(file, str) and file.endswith(".py") and not file.startswith(_INSTALLED)


class _Sender(cloudpickle.Pickler):
    """Keeps the file's name and text with the code, so that a worker's traceback can show them."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.CodeType):
            return _received, (marshal.dumps(value), linecache.getlines(value.co_filename))
        return super().reducer_override(value)


def _received(marshalled: bytes, lines: list[str]) -> types.CodeType:
    code = marshal.loads(marshalled)
    linecache.cache[code.co_filename] = (0, None, lines, code.co_filename)
    return code


class _Describer(cloudpickle.Pickler):
    def __init__(self, buffer: io.BytesIO) -> None:
        super().__init__(buffer)
        self._met: set[int] = set()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.CodeType):
            # A set's order differs from one process to the next.
            constants = [
                sorted(map(repr, each)) if isinstance(each, frozenset) else each
                for each in value.co_consts
            ]
            return tuple, ((value.co_code, value.co_names, constants),)
        module = value.__name__ if isinstance(value, types.ModuleType) else None
        if isinstance(value, types.FunctionType | type):
            module = value.__module__
        if module != "__main__" and not _is_own(module):
            return super().reducer_override(value)
        met = id(value) in self._met
        self._met.add(id(value))
        return tuple, (() if met else _parts_of(value),)


def _parts_of(value: Any) -> tuple[Any, ...]:
    if isinstance(value, types.ModuleType):
        return (Path(str(value.__file__)).read_bytes(),)
    if isinstance(value, type):
        members = vars(value).items()
        kept = [each for name, each in members if name[:1] != "_" or callable(each)]
        return (*value.__bases__, *kept)
    read = _names_in(value.__code__)
    cells = [cell.cell_contents for cell in value.__closure__ or ()]
    shared = [value.__globals__[name] for name in sorted(read) if name in value.__globals__]
    return value.__code__, value.__defaults__, value.__kwdefaults__, vars(value), cells, shared


def _names_in(code: types.CodeType) -> set[str]:
    inner = [_names_in(each) for each in code.co_consts if isinstance(each, types.CodeType)]
    return set(code.co_names).union(*inner)
