"""The `sewer-ray` command."""

import importlib
import io
import logging
import signal
import sys
from typing import Annotated

import typer

from sewer_ray.cli.output import plain
from sewer_ray.errors import InputError, RunError
from sewer_ray.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
# In the order of `--help`: one pipe, then a network, then the rest.
for name in (
    *("run", "train", "evaluate", "solve", "explain", "tune"),
    *("example", "inventory", "fit", "predict", "plan", "compare", "benchmark"),
    "report",
):
    app.command(name)(getattr(importlib.import_module(f"sewer_ray.cli.commands.{name}"), name))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"sewer-ray {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """When to leave, repair or replace a sewer pipe, and how close that is to the best possible."""


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, because a progress bar swaps the stream while it is drawn.
        print(plain(record.getMessage()), file=sys.stderr)


def main() -> None:
    log = logging.getLogger("sewer_ray")
    log.handlers = [_Notices()]
    log.setLevel(logging.INFO)
    log.propagate = False
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A terminal without € or ä is no reason to fail.
            stream.reconfigure(errors="replace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Stop as cleanly as on Ctrl-C.
    try:
        app(prog_name="sewer-ray")
    except (InputError, RunError) as error:
        message = error.with_flags if isinstance(error, InputError) else str(error)
        print(f"Error: {plain(message)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
