"""Joining a cluster, or starting a private Ray for one command."""

import contextlib
import logging
import os
import socket
from collections.abc import Iterator
from urllib.parse import urlsplit

from sewer_ray.cluster.local import private_start
from sewer_ray.errors import InputError

_REACH_SECONDS = 3.0
# Batches and results are a few MB; Ray's default would reserve 30% of memory.
_OBJECT_STORE_BYTES = 500_000_000

# Workers' notices stay in Ray's log files. Their faults arrive as exceptions.
_QUIET = {"logging_level": logging.ERROR, "log_to_driver": False}


def check_address(address: str | None) -> str | None:
    """The cluster to join, if any, once it is known to answer. Ray would retry for minutes."""
    source = "--address" if address else "RAY_ADDRESS"
    address = address or os.environ.get("RAY_ADDRESS")
    if not address or address == "local":
        return None
    if address == "auto":
        return address
    if "://" in address:
        raise InputError(
            f"{source} {address} is not the head's HOST:PORT. Give that (port 6379 by default), "
            "or from outside the cluster use `ray job submit -- sewer-ray …`."
        )
    try:
        parts = urlsplit(f"//{address}")
        if not parts.hostname or parts.port is None:
            raise ValueError("it is not HOST:PORT")
        socket.create_connection((parts.hostname, parts.port), _REACH_SECONDS).close()
    except (OSError, ValueError) as error:
        raise InputError(
            f"{source} {address} cannot be reached: {getattr(error, 'strerror', None) or error}. "
            f"Check that the head is running there, or leave out {source} to run on this machine."
        ) from None
    return address


@contextlib.contextmanager
def connect(address: str | None = None) -> Iterator[None]:
    """Be connected to Ray inside this block. An existing connection is used and left open."""
    address = check_address(address)
    import ray

    if ray.is_initialized():
        yield
        return
    with contextlib.ExitStack() as stack:
        if address is None:
            starting = stack.enter_context(private_start())
            stack.callback(ray.shutdown)
            with starting:
                ray.init(
                    address="local",
                    include_dashboard=False,
                    object_store_memory=_OBJECT_STORE_BYTES,
                    **_QUIET,
                )
        else:
            stack.callback(ray.shutdown)
            try:
                ray.init(address=address, **_QUIET)
            except (ConnectionError, ray.exceptions.AuthenticationError) as error:
                raise InputError(
                    f"The cluster at {address} cannot be joined: {error} "
                    "Check the address, and RAY_AUTH_MODE and the token if it uses one."
                ) from None
        yield


def cluster_total(resource: str) -> int:
    """How many of `CPU` or `GPU` the live nodes have."""
    import ray

    return int(ray.cluster_resources().get(resource, 0))
