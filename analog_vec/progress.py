"""How long work tells its caller where it stands."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[str, int, int], None]
"""Called with the name of a task, the parts of it that are done, and their total."""

LOG_INTERVAL_S = 5.0


def silent(task: str, done: int, total: int) -> None:
    """Report nothing."""


@contextmanager
def terminal_progress() -> Iterator[Progress]:
    """Bars on standard error or, where that is a log, a line every few seconds."""
    if not sys.stderr.isatty():
        last_task, last_time = "", 0.0

        def log(task: str, done: int, total: int) -> None:
            nonlocal last_task, last_time
            if task != last_task or time.monotonic() - last_time > LOG_INTERVAL_S:
                last_task, last_time = task, time.monotonic()
                print(f"{task}: {done}/{total}", file=sys.stderr, flush=True)

        yield log
        return

    from rich import console, progress

    columns = (*progress.Progress.get_default_columns()[:3], progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def show(task: str, done: int, total: int) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(task)
            bars.update(tasks[task], completed=done, total=total)

        yield show
