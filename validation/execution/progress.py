"""The progress bar."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def show_progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Show a bar with the time left, on a terminal or in a notebook. Gives the function that advances it."""
    # Imported late, because workers and commands for one event show no bar.
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter) or os.environ.get("TERM") == "dumb":
        yield lambda: None  # In older versions of rich, even a disabled bar prints an empty line.
        return
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(label, total=total)
        yield lambda: bar.advance(task)
