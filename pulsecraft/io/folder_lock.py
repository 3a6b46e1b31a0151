"""One writer at a time in a folder, across threads, processes and computers."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pulsecraft.base.errors import InputError

_NAME = ".pulsecraft-lock"
_PATIENCE = 300  # seconds: several times the longest write
_held: set[tuple[int, int, str]] = set()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for other writers, and hold them off. It may be nested, and leaves no file behind."""
    from filelock import FileLock, Timeout

    holder = (os.getpid(), threading.get_ident(), os.path.realpath(folder))
    if holder in _held:
        yield
        return
    path = folder / _NAME
    lock = FileLock(path, timeout=_PATIENCE, mode=0o666)  # a lab's accounts share folders
    try:
        lock.acquire()
    except Timeout:
        cause = f"another program has been writing there for {_PATIENCE} s; "
        cause += f"try again later or, if none is running, delete {_NAME}"
        raise InputError(cause, file=str(folder)) from None
    except (OSError, NotImplementedError):
        pass  # Some network drives have no locks. Any other fault will stop the write itself.
    _held.add(holder)
    try:
        yield
    finally:
        _held.discard(holder)
        # Deleted while it is held: filelock tries again if it wins a file that is gone. Windows
        # refuses this, and there filelock deletes the file itself.
        if lock.is_locked:
            with suppress(OSError):
                path.unlink()
            lock.release()
