"""Gathers the commands, and turns errors into messages and exit codes."""

import atexit
import gc
import importlib
import io
import json
import logging
import pkgutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from pulsecraft.base.errors import InputError, PulsecraftError, each_notice_once, log

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code: 0 fine, 1 a failed verdict, 2 bad input."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # consoles that are not UTF-8
    if arguments is None:
        # Importing numba and matplotlib makes many objects and little garbage. Collecting less
        # often, and not at exit, saves about a second.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    notices = logging.StreamHandler(_CurrentStderr())
    notices.setFormatter(logging.Formatter("notice: %(message)s"))
    log.addHandler(notices)
    try:
        with each_notice_once():
            _build_app()(words, prog_name="pulsecraft")
    except SystemExit as stop:
        # typer prints a usage error itself, and exits while it handles that.
        if "--json" in words and (message := getattr(stop.__context__, "format_message", None)):
            print(json.dumps({"error": message()}))
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except PulsecraftError as error:
        return _fail(str(error), 2 if isinstance(error, InputError) else 1, words)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(place + (error.strerror or str(error)), 2, words)
    finally:
        log.removeHandler(notices)
    return 0


class _CurrentStderr(io.StringIO):
    """Follows `sys.stderr`, which a progress bar replaces while it is drawn."""

    def write(self, text: str) -> int:
        return sys.stderr.write(text)


def _fail(message: str, code: int, words: list[str]) -> int:
    print(f"error: {message}", file=sys.stderr)
    if "--json" in words:
        print(json.dumps({"error": message}))
    return code


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"pulsecraft {version('pulsecraft')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Compile pulses and experiments, for a sample and an instrument, into files an AWG plays.

    Start with: pulsecraft init job.toml, then pulsecraft design job.toml -o out
    """


def _build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if not module.name.startswith("_"):
            command = importlib.import_module(f"pulsecraft.cli.{module.name}")
            app.command(module.name.replace("_", "-"))(command.run)
    return app
