"""Messages on standard error, with the library's options spelt as flags."""

import re
import sys
from collections.abc import Collection
from contextvars import ContextVar

# The flags of the command that is running.
flags_on_offer: ContextVar[Collection[str]] = ContextVar("flags_on_offer", default=())

_VALUE = r"""'[^']*'|"[^"]*"|\{[^}]*\}|-?\w+(?:\.\d+)?"""
# A quoted text is matched first and kept: it is the user's own, such as a column's name.
_OPTION = re.compile(rf"""(?<!\w)'[^'\n]*'(?!\w)|(?<![^\s(])([a-z_]+)=({_VALUE})?""")


def _as_flag(match: re.Match[str]) -> str:
    name, value = match.groups()
    flag = f"--{name}".replace("_", "-")
    if name is None or flag not in flags_on_offer.get():
        return match[0]
    if value in (None, "True"):
        return flag
    if value == "False":
        return f"--no-{flag[2:]}"
    if value.startswith("{"):
        return f"{flag} " + re.sub("['\"{}]", "", value).replace(": ", "=").replace(", ", ",")
    bare = value.strip("'\"")
    if value == "None":
        return f"{flag} none"
    return f"{flag} {bare if re.fullmatch(r'[A-Za-z0-9/:_+-]+', bare) else value}"


def with_flags(message: str) -> str:
    """``column=`` becomes ``--column``, if the running command has that flag."""
    return _OPTION.sub(_as_flag, message)


def tell(message: str) -> None:
    print(with_flags(message), file=sys.stderr, flush=True)
