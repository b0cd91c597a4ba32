"""The command line. Heavy libraries load inside the commands, so that help answers at once."""

import sys
import warnings
from typing import Any

from bayesvol.cli.commands import app
from bayesvol.cli.messages import tell
from bayesvol.common.errors import DataWarning, FitWarning, InputError

__all__ = ["main"]


def main() -> None:
    """Run the command line, with each warning and error as one plain message."""
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if issubclass(category, DataWarning | FitWarning):
            tell(f"Warning: {message}")
        else:
            usual(message, category, *where)

    with warnings.catch_warnings():
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            app(prog_name="bayesvol")
        except InputError as error:
            tell(f"Error: {error}")
            sys.exit(2)
