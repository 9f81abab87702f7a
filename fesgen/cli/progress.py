"""A progress bar that appears only on a terminal, and only once the work has taken a while."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

PATIENCE = 0.5  # s


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with the fraction done."""
    show_after = time.monotonic() + PATIENCE
    move: Callable[[float], None] | None = None

    def advance(fraction: float) -> None:
        nonlocal move
        if move is None and fraction < 1 and time.monotonic() >= show_after and sys.stderr.isatty():
            move = stack.enter_context(_bar(label, fraction))
        if move is not None:
            move(fraction)

    with ExitStack() as stack:
        yield advance


@contextmanager
def _bar(label: str, start: float) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(label, total=1, completed=0)
    bar.update(task, completed=start)
    with bar:
        yield lambda fraction: bar.update(task, completed=fraction)
