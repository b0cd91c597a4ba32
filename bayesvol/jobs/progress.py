"""One progress bar, shown only to a person."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from html import escape
from itertools import count
from typing import Any

Advance = Callable[[], None]
_showing = ContextVar("showing", default=False)


@contextmanager
def _in_terminal(console: Any, label: str, total: int | None) -> Iterator[Advance]:
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    text = TextColumn("{task.description}", markup=False)
    columns = (text, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(label, total=total)
        yield lambda: bar.advance(task)


@contextmanager
def _in_notebook(label: str, total: int | None) -> Iterator[Advance]:
    """The browser's own bar; Rich's needs ipywidgets, and warns at each refresh without it."""
    from IPython.display import HTML, display

    def bar(done: int) -> Any:
        if total is None:
            return HTML(f"{escape(label)} <progress></progress>")
        element = f'<progress value="{done}" max="{total}"></progress>'
        return HTML(f"{escape(label)} {element} {done} of {total}")

    shown, steps = display(bar(0), display_id=True), count(1)
    try:
        yield lambda: shown.update(bar(next(steps)))
    finally:
        shown.update(HTML(""))


@contextmanager
def progress_bar(label: str, total: int | None = None, wanted: bool = True) -> Iterator[Advance]:
    """Yield a function that advances the bar. A bar inside another stays hidden."""
    from rich.console import Console

    console = Console(stderr=True)
    if not wanted or _showing.get() or not (console.is_terminal or console.is_jupyter):
        yield lambda: None
        return
    bar = _in_notebook(label, total) if console.is_jupyter else _in_terminal(console, label, total)
    token = _showing.set(True)
    try:
        with bar as advance:
            yield advance
    finally:
        _showing.reset(token)
