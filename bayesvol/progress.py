"""One progress bar, shown only to a person."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_showing = ContextVar("showing", default=False)


@contextmanager
def progress_bar(
    label: str, total: int | None = None, wanted: bool = True
) -> Iterator[Callable[[], None]]:
    """Yield a function that advances the bar. A bar inside another stays hidden."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    if not wanted or _showing.get() or not (console.is_terminal or console.is_jupyter):
        yield lambda: None
        return
    text = TextColumn("{task.description}", markup=False)
    columns = (text, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    token = _showing.set(True)
    try:
        with Progress(*columns, console=console, transient=True) as bar:
            task = bar.add_task(label, total=total)
            yield lambda: bar.advance(task)
    finally:
        _showing.reset(token)
