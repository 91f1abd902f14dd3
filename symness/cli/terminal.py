"""Progress and warnings on stderr."""

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from symness.cli.stopping import say
from symness.errors import InputWarning
from symness.progress import listening

PATIENCE_SECONDS = 2.0


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the running step on a terminal, once the work has taken a while."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    display = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = display.add_task("working", total=None)
    timer = threading.Timer(PATIENCE_SECONDS, display.start)
    timer.daemon = True
    timer.start()
    try:
        with listening(lambda activity: display.update(task, description=activity)):
            yield
    finally:
        timer.cancel()
        timer.join()
        if display.live.is_started:
            display.stop()


@contextmanager
def plain_warnings() -> Iterator[None]:
    def show(message: object, *_: object, **__: object) -> None:
        say(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # those of libraries are not for the user to act on
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = show
        yield
