"""Writing sets of files so that nothing is lost, and old and new files are never mixed."""

import json
import os
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from pulsecraft.base.errors import InputError
from pulsecraft.io.folder_lock import locked

Content = str | bytes | Iterable[bytes]

# Hidden folders of files that are still to be moved into place. An undo overrules a commit.
_COMMITTED, _UNDO = ".pulsecraft-committed", ".pulsecraft-undo"
_TO_REMOVE = ".pulsecraft-remove"  # in either folder: the names to delete, as JSON
_ABANDONED_AFTER = 3600  # seconds with no write; a younger folder may be another process's


def write_files(folder: Path, files: Mapping[str, Content], remove: Iterable[str] = ()) -> None:
    """Replace `files` in `folder` and delete those in `remove`, all or none.

    Everything is first written to a hidden folder, and one rename commits it. If the process dies
    while moving the files into place, `finish_pending` completes the move. If a file cannot be
    replaced, as on Windows while another program has it open, the others are put back.
    """
    staging = _new_staging(folder)
    with sole_writer(folder):
        _remove_abandoned(folder)
        for path in (folder / name for name in files):
            if path.exists() and not path.is_file():
                kind = "a folder" if path.is_dir() else "a device or a pipe"
                raise InputError(f"is {kind}, not a file", file=str(path))
        remove = [name for name in remove if name not in files and (folder / name).is_file()]
        try:
            staging.mkdir()
            for name, content in files.items():
                _write_durably(staging / name, content)
            if len(files) == 1 and not remove:
                with writing_to(folder / name):
                    (staging / name).replace(folder / name)
            else:
                _write_durably(staging / _TO_REMOVE, json.dumps(remove))
                _commit(staging)
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def write_file(path: Path, content: Content) -> None:
    """Replace one file, whole or not at all."""
    write_files(path.parent, {path.name: content})


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Make the folder and keep other writers out, for a write that depends on what is there."""
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            _finish(folder)
            yield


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
    """Complete a write that was cut short, if that can be done. Readers call this first."""
    with suppress(OSError, ValueError):  # `one_set` refuses the files that this leaves in doubt
        if (folder / _COMMITTED).is_dir() or (folder / _UNDO).is_dir():
            with locked(folder):
                _finish(folder)


@contextmanager
def one_set(paths: Sequence[Path]) -> Iterator[None]:
    """Refuse files that are read together if a write to them is unfinished, or comes meanwhile.

    It takes no lock, so a folder that is read-only can be read.
    """
    before = _versions(paths)
    _refuse_pending(paths)
    yield
    _refuse_pending(paths)
    for path, old, new in zip(paths, before, _versions(paths), strict=True):
        if old != new:
            raise InputError("was replaced while it was being read; try again", file=str(path))


@contextmanager
def writing_to(place: Path) -> Iterator[None]:
    """Report the system's refusal to write as an `InputError` that names the place."""
    try:
        yield
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        cause = f"cannot write there: {cause or error}"
        if isinstance(error, PermissionError) and os.path.isfile(place):  # noqa: PTH113
            cause += "; close any program that has the file open"
        raise InputError(cause, file=str(place)) from None


def _commit(staging: Path) -> None:
    folder, backup = staging.parent, _new_staging(staging.parent)
    names = _pending(staging)
    try:
        backup.mkdir()
        for path in filter(Path.exists, (folder / name for name in names)):
            with writing_to(path):
                _keep_copy(path, backup / path.name)
        staging.rename(folder / _COMMITTED)
        try:
            _move_out(folder / _COMMITTED)
        except InputError as error:
            try:
                _undo(backup, names)
            except (OSError, InputError):
                error.cause += ". The files are now part old and part new: play none of them"
            else:
                error.cause += ". No file was changed"
            raise
    finally:
        shutil.rmtree(backup, ignore_errors=True)


def _keep_copy(path: Path, copy: Path) -> None:
    if os.name != "nt":  # where a link to an open file could not be deleted again
        with suppress(OSError):
            return copy.hardlink_to(path)
    shutil.copy2(path, copy)


def _undo(backup: Path, names: Iterable[str]) -> None:
    """Put back the files that a commit has changed so far."""
    folder = backup.parent
    untouched = set(_pending(folder / _COMMITTED))
    added = [name for name in names if name not in untouched and not (backup / name).exists()]
    for name in untouched:
        (backup / name).unlink(missing_ok=True)
    _write_durably(backup / _TO_REMOVE, json.dumps(added))
    backup.rename(folder / _UNDO)
    _finish(folder)


def _finish(folder: Path) -> None:
    if (folder / _UNDO).is_dir():
        if (folder / _COMMITTED).is_dir():
            shutil.rmtree(folder / _COMMITTED)
        _move_out(folder / _UNDO)
    elif (folder / _COMMITTED).is_dir():
        _move_out(folder / _COMMITTED)


def _move_out(journal: Path) -> None:
    for name in _pending(journal):
        with writing_to(target := journal.parent / name):
            if (journal / name).exists():
                (journal / name).replace(target)
            else:
                target.unlink(missing_ok=True)
    shutil.rmtree(journal)


def _pending(journal: Path) -> list[str]:
    """The names in the folder above that are yet to be deleted or replaced."""
    listed, moved = [], []
    with suppress(FileNotFoundError, NotADirectoryError):
        moved = sorted(path.name for path in journal.iterdir() if path.name != _TO_REMOVE)
        with suppress(ValueError, TypeError):
            listed = list(map(str, json.loads((journal / _TO_REMOVE).read_bytes())))
    removed = (name for name in listed if name == Path(name).name)
    return [*(name for name in removed if (journal.parent / name).is_file()), *moved]


def _refuse_pending(paths: Iterable[Path]) -> None:
    for path in paths:
        names = []
        with suppress(OSError, ValueError):
            undo = path.parent / _UNDO
            names = _pending(undo if undo.is_dir() else path.parent / _COMMITTED)
        if path.name in names:
            raise InputError(
                "is part of a write that did not finish, so old and new files may be mixed; close "
                "any program that has it open, make the folder writable, and try again",
                file=str(path),
            )


def _versions(paths: Iterable[Path]) -> list[tuple[int, int] | None]:
    """What changes when a file is replaced. None stands for a pipe, or for no file."""

    def version(path: Path) -> tuple[int, int] | None:
        with suppress(OSError, ValueError):
            if path.is_file():
                return (status := path.stat()).st_ino, status.st_mtime_ns
        return None

    return list(map(version, paths))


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
