"""Finished jobs on disk: a NumPy archive each, with the JSON part as one more array."""

import hashlib
import io
import json
import re
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesvol._version import __version__
from bayesvol.common.errors import warn
from bayesvol.common.files import unwritable, write_bytes

Payload = dict[str, Any]

FORMAT = 1
# Raised when a release corrects results that a job may hold. Jobs without one have 0.
REVISION = 1
_ARRAY = "__array__"
_DAMAGED = (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile)


def _described(part: Any) -> Any:
    """A JSON value that changes whenever ``part`` does."""
    if isinstance(part, pd.DataFrame):
        columns = [part.iloc[:, position] for position in range(part.shape[1])]
        return {"table": columns, "index": part.index}
    if isinstance(part, pd.Series):
        return {"series": str(part.name), "index": part.index, "values": part.to_numpy()}
    if isinstance(part, pd.Index):
        return {"names": [str(name) for name in part.names], "values": part.to_numpy()}
    if isinstance(part, np.ndarray):
        if part.dtype.kind == "O":
            return {"shape": part.shape, "cells": [repr(cell) for cell in part.ravel()]}
        # The same instants may be counted in seconds or in nanoseconds.
        values = part.astype("datetime64[ns]") if part.dtype.kind == "M" else part
        digest = hashlib.sha256(values.tobytes()).hexdigest()
        return {"shape": part.shape, "dtype": values.dtype.str, "bytes": digest}
    if isinstance(part, np.generic):
        return part.item()
    if isinstance(part, Mapping):
        return dict(part)
    raise TypeError(f"A {type(part).__name__} cannot be part of a job's key.")


def fingerprint(*parts: object) -> str:
    """A hash of JSON values, arrays and tables, and of the package's version."""
    text = json.dumps([__version__, *parts], default=_described, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Packed:
    """A payload and its warnings. Fresh ones are packed too, so they equal stored ones."""

    text: str
    arrays: dict[str, np.ndarray]
    warnings: list[tuple[str, str]]

    @classmethod
    def of(cls, payload: Payload, warnings: list[tuple[str, str]]) -> "Packed":
        arrays: dict[str, np.ndarray] = {}

        def set_aside(value: Any) -> Any:
            if isinstance(value, np.generic):
                return value.item()
            if not isinstance(value, np.ndarray) or value.dtype.hasobject:
                raise TypeError(f"A job may return plain arrays and JSON values, not {value!r:.60}")
            name = f"array_{len(arrays)}"
            arrays[name] = value
            return {_ARRAY: name}

        return cls(json.dumps(payload, default=set_aside), arrays, warnings)

    def payload(self) -> Payload:
        def put_back(value: dict[str, Any]) -> Any:
            return self.arrays[value[_ARRAY]] if set(value) == {_ARRAY} else value

        return json.loads(self.text, object_hook=put_back)


class JobStore:
    """A folder of results, found by key. ``outdated`` names those read of an earlier revision."""

    def __init__(self, folder: Path) -> None:
        self.folder = Path(folder)
        self.outdated: list[str] = []
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise unwritable(self.folder, error) from error

    def _path(self, key: str) -> Path:
        return self.folder / f"{key if re.fullmatch('[0-9a-f]{32}', key) else fingerprint(key)}.npz"

    def write(self, key: str, label: str, result: Packed) -> None:
        head = {"format": FORMAT, "key": key, "label": label, "warnings": result.warnings}
        texts = {"head": json.dumps(head | {"revision": REVISION}), "payload": result.text}
        arrays: dict[str, Any] = {n: np.frombuffer(t.encode(), np.uint8) for n, t in texts.items()}
        archive = io.BytesIO()
        np.savez(archive, **arrays, **result.arrays)  # type: ignore[arg-type]
        write_bytes(archive.getvalue(), self._path(key))

    def read(self, key: str, label: str) -> Packed | None:
        """The stored result, or None if it is missing, damaged or of another format."""
        path = self._path(key)
        if not path.exists():
            return None
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                arrays = dict(archive)
            head = json.loads(arrays.pop("head").tobytes())
            if (head["format"], head["key"]) == (FORMAT, key):
                warnings = [(kind, message) for kind, message in head["warnings"]]
                result = Packed(arrays.pop("payload").tobytes().decode(), arrays, warnings)
                result.payload()
                if head.get("revision", 0) < REVISION:
                    self.outdated.append(label)
                return result
        except _DAMAGED:
            pass
        warn(f"The stored result of {label} is damaged or of another format, so it is redone.")
        return None

    def labels(self, *, apart_from: set[str]) -> set[str]:
        """The labels of the results stored under other keys."""
        found = set()
        for path in set(self.folder.glob("*.npz")) - {self._path(key) for key in apart_from}:
            try:
                with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                    found.add(json.loads(archive["head"].tobytes())["label"])
            except _DAMAGED:
                continue
        return found
