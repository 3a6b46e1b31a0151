"""The command line. Each public module here is one command, named after it, with a `run`."""

from pulsecraft.cli._app import main

__all__ = ["main"]
