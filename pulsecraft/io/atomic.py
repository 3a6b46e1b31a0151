"""Writing files so that a kill, a full disk or a read-only folder loses nothing."""

import os
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from pulsecraft.base.errors import InputError

Content = str | bytes | Iterable[bytes]

_COMMITTED = ".pulsecraft-committed"
_ABANDONED_AFTER = 3600  # seconds with no write; a younger folder may be another process's


def write_files(folder: Path, files: Mapping[str, Content]) -> None:
    """Replace the named files in `folder`, all or none. Content may come in chunks of bytes.

    Everything is first written to a hidden folder, and one rename commits it. If the process dies
    while moving the files into place, `finish_pending` completes the move.
    """
    staging = _new_staging(folder)
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        finish_pending(folder)
        _remove_abandoned(folder)
        for path in (folder / name for name in files):
            if path.exists() and not path.is_file():
                kind = "a folder" if path.is_dir() else "a device or a pipe"
                raise InputError(f"is {kind}, not a file", file=str(path))
        try:
            staging.mkdir()
            for name, content in files.items():
                _write_durably(staging / name, content)
            if len(files) == 1:
                (staging / name).replace(folder / name)
            else:
                _refuse_locked(folder / name for name in files)
                staging.rename(folder / _COMMITTED)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
            finish_pending(folder)


def write_file(path: Path, content: Content) -> None:
    """Replace one file, whole or not at all."""
    write_files(path.parent, {path.name: content})


def require_writable(folder: Path) -> None:
    """Raise now if `folder` cannot be written later. Nothing is left behind."""
    with writing_to(folder):
        nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
        if not nearest.is_dir():
            raise FileExistsError
        probe = _new_staging(nearest)
        probe.mkdir()
        probe.rmdir()


def finish_pending(folder: Path) -> None:
    """Complete a write that was committed but cut short. Readers of a folder call this first."""
    if (folder / _COMMITTED).is_dir():
        _move_out(folder / _COMMITTED)


@contextmanager
def writing_to(place: Path) -> Iterator[None]:
    """Report the system's refusal to write as an `InputError` that names the place."""
    try:
        yield
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write there: {cause or error}", file=str(place)) from None


def _new_staging(folder: Path) -> Path:
    return folder / f".pulsecraft-{secrets.token_hex(4)}"


def _remove_abandoned(folder: Path) -> None:
    """Remove the hidden folders of writes that were killed before they were committed."""
    for staging in folder.glob(".pulsecraft-" + 8 * "[0-9a-f]"):
        with suppress(OSError):
            written = max(path.stat().st_mtime for path in (staging, *staging.iterdir()))
            if time.time() - written > _ABANDONED_AFTER:
                shutil.rmtree(staging)


def _write_durably(path: Path, content: Content) -> None:
    data = content.encode() if isinstance(content, str) else content
    with path.open("wb") as file:
        file.writelines([data] if isinstance(data, bytes) else data)
        file.flush()
        os.fsync(file.fileno())


def _refuse_locked(paths: Iterable[Path]) -> None:
    # Windows cannot replace a file that a spreadsheet holds open: find out before moving any.
    for path in paths:
        if os.name == "nt" and path.exists():
            path.open("ab").close()


def _move_out(staging: Path) -> None:
    with suppress(FileNotFoundError):  # another process finished the same move
        for path in sorted(staging.iterdir()):
            path.replace(staging.parent / path.name)
        staging.rmdir()
