"""What bayesvol raises and warns with."""

import sys
import warnings
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parents[1])


class InputError(ValueError):
    """A fault in the data or the options that the user can mend."""


class DataWarning(UserWarning):
    """Something in the data was mended, converted or left out."""


class FitWarning(UserWarning):
    """A result should not be trusted as it stands; the message says what to try."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn at the user's own line, however deep in the package the cause lies."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
