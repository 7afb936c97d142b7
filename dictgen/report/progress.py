"""Progress and the time left, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

LOG_EVERY = 10.0
"""Seconds between lines, where standard error is a log and no terminal."""


@contextmanager
def show_progress(task: str, noun: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to call with the number done and the total."""
    if not sys.stderr.isatty():
        yield _Log(task, noun)
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = (
        TextColumn(task),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn(noun),
        TimeRemainingColumn(),
        TextColumn("left"),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:

        def update(done: int, total: int) -> None:
            if not bar.task_ids:
                bar.add_task(task, total=total, completed=done)
            bar.update(bar.task_ids[0], completed=done, total=total)

        yield update


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class _Log:
    def __init__(self, task: str, noun: str) -> None:
        self.task, self.noun = task, noun
        self.first: int | None = None
        self.started = self.due = 0.0

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        if self.first is None:
            self.first, self.started, self.due = done, now, now + 2
            resumed = f", of which {done:,} are done already" * bool(done)
            print(f"{self.task} {total:,} {self.noun}{resumed}.", file=sys.stderr)
        elif now >= self.due and self.first < done < total:
            self.due = now + LOG_EVERY
            left = (now - self.started) * (total - done) / (done - self.first)
            print(f"{done:,} of {total:,} {self.noun}, about {duration(left)} left.", file=sys.stderr)
