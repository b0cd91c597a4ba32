"""Which filter a process takes."""

from bayesvol.definition.process import Process
from bayesvol.filters.base import Filter
from bayesvol.filters.grid import GridFilter
from bayesvol.filters.plain import PlainFilter


def filter_of(process: Process) -> Filter:
    kind = GridFilter if process.recursion.latent else PlainFilter
    return process.code.once("filter", lambda: kind(process))
