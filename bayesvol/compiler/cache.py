"""Compiled code that is kept across data sets and refits."""

from collections.abc import Callable, Hashable
from typing import TypeVar, cast

Built = TypeVar("Built")
_MOST_KEPT = 64


class CodeCache:
    """It goes to another process empty, since machine code does not travel."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, object] = {}

    def __reduce__(self) -> tuple[type["CodeCache"], tuple[()]]:
        return CodeCache, ()

    def once(self, key: Hashable, build: Callable[[], Built]) -> Built:
        if key not in self._kept:
            built = build()
            if len(self._kept) >= _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[key] = built
        return cast(Built, self._kept[key])
