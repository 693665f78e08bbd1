"""Settings that keep a local Ray on this machine.

Left alone, Ray binds the outward address, asks cloud metadata services where it runs, and posts
a usage report.
"""

import contextlib
import os
import secrets
import site
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

_PRIVATE = {
    # Keeps the machine's other users out. The user's own mode and token are for clusters only.
    "RAY_AUTH_MODE": "token",
    "RAY_AUTH_TOKEN": secrets.token_hex(32),
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # Makes the node's address loopback.
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",  # Not a URL, so no request is made.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}


@contextlib.contextmanager
def private_start() -> Iterator[contextlib.AbstractContextManager[None]]:
    """Keep this block open while a local Ray lives, and start Ray inside the one it yields.

    Only the inner block changes `HOME` (on Windows, `USERPROFILE`), so that Ray's processes
    inherit it and ours does not.
    """
    home = Path.home()
    defaults = {
        # Workers keep the caches and credentials that `HOME` would have led them to.
        "XDG_CACHE_HOME": str(home / ".cache"),
        "PYTHONUSERBASE": site.getuserbase(),
        "AWS_CONFIG_FILE": str(home / ".aws" / "config"),
        "AWS_SHARED_CREDENTIALS_FILE": str(home / ".aws" / "credentials"),
        "RAY_worker_niceness": "0",  # At Ray's default of 15 they crawl on a busy laptop.
    }
    inherited = {name: os.environ.get(name, value) for name, value in defaults.items()}
    with tempfile.TemporaryDirectory(prefix="sewer-ray-home-") as private, _environment(_PRIVATE):
        # Ray skips the metadata services only when it finds this file.
        Path(private, "ray_bootstrap_config.yaml").write_text("{}")
        forget_token()
        with _lean_and_on_loopback():
            yield _environment({**inherited, "HOME": private, "USERPROFILE": private})


@contextlib.contextmanager
def _lean_and_on_loopback() -> Iterator[None]:
    from ray._private import ray_constants, utils

    before = ray_constants.ENABLE_RAY_CLUSTER, utils.get_dashboard_dependency_error
    ray_constants.ENABLE_RAY_CLUSTER = False  # Ray may have been imported before its setting.
    # Start as Ray's minimal install does. Its full agent serves metrics that nobody reads, and
    # on a busy machine it imports for so long that the node gives up.
    utils.get_dashboard_dependency_error = lambda: ImportError("a private Ray has no dashboard")
    try:
        yield
    finally:
        ray_constants.ENABLE_RAY_CLUSTER, utils.get_dashboard_dependency_error = before


def forget_token() -> None:
    """Ray keeps the first mode and token that it reads, which may be an earlier connection's."""
    from ray._private.authentication_test_utils import reset_auth_token_state

    reset_auth_token_state()


@contextlib.contextmanager
def _environment(settings: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
