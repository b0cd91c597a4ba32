"""Write files so that a reader sees the old one or the new one, never a part."""

import errno
import os
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesvol.common.errors import InputError, warn

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = ("=", "+", "-", "@", "\t", "\r")
# Lustre without its flock option gives the first, and NFS without its lock daemon the second.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which replaces ``path`` if the block succeeds."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _as_text(cell: object) -> Any:
    """A spreadsheet would run a cell that starts like a formula; an apostrophe stops it."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA) else cell


def csv_text(table: "pd.DataFrame") -> str:
    safe = table.rename(index=_as_text, columns=_as_text)
    safe = safe.rename_axis(index=[_as_text(name) for name in safe.index.names])
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "biufM":
            safe.isetitem(position, safe.iloc[:, position].map(_as_text))
    return safe.to_csv(lineterminator="\n")


def unwritable(path: Path, error: OSError) -> InputError:
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    advice = "Free some space, or choose" if is_full else "Choose"
    return InputError(f"Cannot write {path}: {error.strerror}. {advice} another path.")


def _try_flock(folder: Path) -> None:
    """Raise the system's own error if the folder cannot be locked.

    Releases of filelock hide it: older ones report that the lock is held, and newer ones lock by
    a file's existence instead, which would outlast a killed run.
    """
    if sys.platform == "win32":
        return
    try:
        from fcntl import LOCK_EX, LOCK_NB, flock
    except ImportError:
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS)) from None
    with tempfile.TemporaryFile(dir=folder) as trial:
        flock(trial.fileno(), LOCK_EX | LOCK_NB)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder against other runs. The system frees the lock when the process ends."""
    import filelock

    lock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(folder, error) from error
    try:
        _try_flock(folder)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another run is writing in {folder}. Wait for it to end, or choose another folder "
            "with out=."
        ) from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise unwritable(folder, error) from error
        warn(
            f"The file system of {folder} has no locks ({error.strerror}), so keep other runs out "
            "of that folder."
        )
    try:
        yield
    finally:
        lock.release()


def write_bytes(content: bytes, path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as draft:
            draft.write_bytes(content)
    except OSError as error:
        raise unwritable(path, error) from error


def write_text(text: str, path: Path) -> None:
    write_bytes(text.encode(), path)


def write_csv(table: "pd.DataFrame", path: Path) -> None:
    write_text(csv_text(table), path)
