"""Calls from machine code to Python, whose errors are kept until Python can raise them."""

import ctypes
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.POINTER(ctypes.c_double))


class Callback:
    """A C function of ``count`` doubles. From an error until it is raised, it gives NaN at once."""

    def __init__(self, call: Callable[[np.ndarray], float], count: int) -> None:
        self.error: BaseException | None = None

        def guarded(pointer: Any) -> float:
            if self.error is not None:
                return np.nan
            try:
                return call(np.array(pointer[:count]))
            except BaseException as error:
                self.error = error
                return np.nan

        self._function = _SIGNATURE(guarded)
        self.address = ctypes.cast(self._function, ctypes.c_void_p).value


def raise_errors(callbacks: Iterable[Callback]) -> None:
    """Raise the first error since the last such call, and forget the others."""
    errors = []
    for callback in callbacks:
        if (error := callback.error) is not None:
            errors.append(error)
            callback.error = None
    if errors:
        raise errors[0]
