"""Joining a cluster, or starting a private Ray for one command."""

import contextlib
import logging
import os
import socket
import threading
from collections.abc import Iterator
from urllib.parse import urlsplit

from sewer_ray.cluster.caller import is_in_a_call
from sewer_ray.cluster.local import forget_token, private_start
from sewer_ray.errors import InputError, RunError

_REACH_SECONDS = 3.0
_ANSWER_SECONDS = 8.0
# The head speaks gRPC, so it answers HTTP/2's greeting with a frame of type 4, its settings.
_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\4\0\0\0\0\0"
# Batches and results are a few MB; Ray's default would reserve 30% of memory.
_OBJECT_STORE_BYTES = 500_000_000

# Workers' notices stay in Ray's log files. Their faults arrive as exceptions.
_QUIET = {"logging_level": logging.ERROR, "log_to_driver": False}
_NO_HANDLER = "RAY_DISABLE_FAILURE_SIGNAL_HANDLER"

_turn = threading.Condition()
_guests: list[int] = []
"""The threads that are using a connection which they did not open."""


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
        with socket.create_connection((parts.hostname, parts.port), _REACH_SECONDS) as link:
            if os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true"):
                _greet(link)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{source} {address} cannot be reached: {getattr(error, 'strerror', None) or error}. "
            f"Check that the head is running there, or leave out {source} to run on this machine."
        ) from None
    return address


def _greet(link: socket.socket) -> None:
    link.settimeout(_ANSWER_SECONDS)
    link.sendall(_GREETING)
    with link.makefile("rb") as answer:
        if answer.read(4)[3:] != b"\4":
            raise ValueError("what answers there is not a Ray head (its port is 6379 by default)")


@contextlib.contextmanager
def connect(address: str | None = None) -> Iterator[None]:
    """Keep one Ray, and a warm evaluator, for all the calls in a `with` block.

    Args:
        address: The HOST:PORT of a cluster's head, or `auto`. By default it is `RAY_ADDRESS`, and
            without that a private Ray starts on loopback. An existing connection is used instead,
            and left open.
    """
    address = check_address(address)
    import ray

    with contextlib.ExitStack() as stack:
        with _turn:
            if ray.is_initialized():
                _guests.append(threading.get_ident())
                stack.callback(_leave)
            else:
                stack.callback(_close, _open(address))
        if not is_in_a_call():  # The block is the user's own, so more calls may follow.
            from sewer_ray.cluster.pool import resident

            stack.enter_context(resident.housed())
        yield


def _open(address: str | None) -> contextlib.ExitStack:
    """Connect, and return what undoes that."""
    import ray
    from ray._private import ray_constants

    with contextlib.ExitStack() as stack:
        # Ray's native handler aborts a process that takes 3 s to stop after SIGTERM, and when Ray
        # shuts down it wipes the caller's handler, out of Python's sight.
        stack.callback(setattr, ray_constants, _NO_HANDLER, getattr(ray_constants, _NO_HANDLER))
        setattr(ray_constants, _NO_HANDLER, True)
        stack.callback(forget_token)
        if address is None:
            starting = stack.enter_context(private_start())
            stack.callback(ray.shutdown)
            with starting:
                _start()
        else:
            stack.callback(ray.shutdown)
            _join(address)
        return stack.pop_all()


def _close(connection: contextlib.ExitStack) -> None:
    """Ray's processes end with the thread that started them, so that one waits for the others."""
    with _turn, connection:
        _turn.wait_for(lambda: not _guests)


def _leave() -> None:
    with _turn:
        _guests.remove(threading.get_ident())
        _turn.notify_all()


def _start() -> None:
    import ray

    try:
        ray.init(
            address="local",
            include_dashboard=False,
            object_store_memory=_OBJECT_STORE_BYTES,
            **_QUIET,
        )
    except Exception as error:  # What Ray raises when a busy machine is too slow for it.
        raise RunError(
            f"Ray did not start: {str(error).rstrip('.')}. Check that this machine has CPU time "
            "and temporary space to spare, then run the same command again."
        ) from error


def _join(address: str) -> None:
    import ray

    forget_token()
    try:
        if address == "auto":  # Ray may find the address of a head that has since died.
            check_address(ray._private.services.canonicalize_bootstrap_address(address))
        ray.init(address=address, **_QUIET)
    except ray.exceptions.AuthenticationError:
        raise InputError(
            f"The cluster at {address} and this command do not share a token. Put the cluster's "
            "in RAY_AUTH_TOKEN or ~/.ray/auth_token, and set RAY_AUTH_MODE as it is set there."
        ) from None
    except ConnectionError as error:
        raise InputError(
            f"The cluster at {address} cannot be joined: {str(error).rstrip('.')}. Run this on "
            "one of its nodes, or from outside use `ray job submit -- sewer-ray …`."
        ) from None
