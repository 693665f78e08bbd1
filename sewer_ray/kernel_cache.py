"""A place for Numba's compiled kernels when the install and the home are both read-only."""

import atexit
import contextlib
import os
import shutil
import stat
import tempfile
from pathlib import Path


def ensure_one() -> None:
    """Call this before any kernel is defined: Numba raises then if it has nowhere to write."""
    usual = [
        os.environ.get("NUMBA_CACHE_DIR"),
        Path(__file__).parent / "pipe" / "__pycache__",
        Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba"),  # noqa: PTH111
    ]
    if not any(_can_write(Path(place)) for place in usual if place):
        import numba

        numba.config.CACHE_DIR = _private_folder()


def _can_write(folder: Path) -> bool:
    """Whether a file can be made there, or in the nearest folder above it that exists."""
    with contextlib.suppress(OSError, StopIteration):
        nearest = next(place for place in (folder, *folder.parents) if place.exists())
        tempfile.TemporaryFile(dir=nearest).close()
        return True
    return False


def _private_folder() -> str:
    """The cache holds pickles, so a folder that anyone else could write to is never used."""
    if hasattr(os, "getuid"):
        lasting = Path(tempfile.gettempdir(), f"sewer-ray-kernels-{os.getuid()}")
        with contextlib.suppress(OSError):
            lasting.mkdir(mode=0o700, exist_ok=True)
            found = lasting.lstat()
            if (found.st_mode, found.st_uid) == (stat.S_IFDIR | 0o700, os.getuid()):
                return str(lasting)
    passing = tempfile.mkdtemp(prefix="sewer-ray-kernels-")
    atexit.register(shutil.rmtree, passing, ignore_errors=True)
    return passing
