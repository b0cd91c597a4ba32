"""Write files so that a reader sees the old one or the new one, never a part."""

import errno
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesvol.errors import InputError, warn

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = ("=", "+", "-", "@", "\t", "\r")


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


def _as_text(cell: Any) -> Any:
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


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder against other runs. The system frees the lock when the process ends."""
    import filelock

    lock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another run is writing in {folder}. Wait for it to end, or choose another folder "
            "with out=."
        ) from None
    except NotImplementedError:
        warn(f"The file system of {folder} has no locks, so keep other runs out of that folder.")
    except OSError as error:
        raise unwritable(folder, error) from error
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
