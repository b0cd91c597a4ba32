"""Names for the mappings whose values differ in type from key to key."""

from collections.abc import Mapping
from typing import Any

# Keyword arguments as a user gave them, or as they are handed on.
Options = Mapping[str, Any]
# The same, gathered for one call.
Keywords = dict[str, Any]
# Plain values by name, as a file or a worker takes them.
Json = dict[str, Any]
