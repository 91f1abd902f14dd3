"""How the command line ends: on a signal, on a closed pipe, or on a fault of its own.

Python handles a signal only between bytecodes, and one call to FLINT can last for hours. So the work is done in a
child process, and the parent kills a child that does not answer a signal.
"""

import os
import select
import signal
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from symness.processes import end_with_parent

BAD_INPUT, INTERNAL_ERROR, INTERRUPTED, CLOSED_PIPE = 2, 70, 130, 141
_SIGNALLED = 128
_ANSWER_SECONDS = 1.0
_HIGH_DESCRIPTOR = 200
_RESTORE_TERMINAL = "\r\x1b[2K\x1b[?25h"  # erases the progress line and shows the cursor


def say(message: str) -> None:
    """Write a message on stderr, if that still works: its failure must not change the exit status."""
    if sys.stderr is not None:
        with suppress(OSError):
            print(f"symness: {message}", file=sys.stderr, flush=True)


def exit_status(work: Callable[[], int], watched: bool) -> int:
    """Do the work so that a signal stops it cleanly, or by force if it is `watched` and does not answer."""
    stops = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    stops = [number for number in stops if signal.getsignal(number) != signal.SIG_IGN]  # as under nohup
    if watched and hasattr(os, "fork"):
        signal.pthread_sigmask(signal.SIG_BLOCK, stops)
        _raise_on(stops, _continue_as_child(stops))
        signal.pthread_sigmask(signal.SIG_UNBLOCK, stops)
    else:
        _raise_on(stops, None)
    try:
        return work()
    except Exception:  # Python's own status would be 1, which means that a verification failed
        say(f"internal error; please report it with this trace\n{traceback.format_exc()}")
        return INTERNAL_ERROR
    finally:
        for number in stops:
            signal.signal(number, signal.SIG_DFL)
        _drop_unwritable_output()


def _drop_unwritable_output() -> None:
    """Discard output that cannot be written, or Python tries again on its way out and exits with 120."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _raise_on(stops: list[int], answers: int | None) -> None:
    deaf_until = 0.0

    def stop(number: int, _: object) -> None:
        nonlocal deaf_until
        if answers is not None:
            os.write(answers, b".")
        if time.monotonic() > deaf_until:  # one Ctrl-C comes twice: from the terminal, and from the parent
            deaf_until = time.monotonic() + _ANSWER_SECONDS
            raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(_SIGNALLED + number)

    for number in stops:
        signal.signal(number, stop)


def _continue_as_child(stops: list[int]) -> int | None:
    """The pipe on which to answer a signal. The parent never returns."""
    heard, answers = os.pipe()
    try:
        child = os.fork()
    except OSError:
        return None
    if child:
        os.close(answers)
        _watch(child, heard, stops)
    os.close(heard)
    end_with_parent()
    return _out_of_reach(answers)


def _out_of_reach(descriptor: int) -> int:
    """Move a pipe to a high descriptor, so that a mistaken `-o /dev/fd/4` is an error and does not write into it."""
    import fcntl

    try:
        moved = fcntl.fcntl(descriptor, fcntl.F_DUPFD_CLOEXEC, _HIGH_DESCRIPTOR)
    except OSError:
        return descriptor
    os.close(descriptor)
    return moved


def _watch(child: int, heard: int, stops: list[int]) -> NoReturn:
    unanswered = []

    def relay(number: int, _: object) -> None:
        with suppress(BlockingIOError):
            os.read(heard, 4096)  # answers to earlier signals
        with suppress(ProcessLookupError):
            os.kill(child, number)
            if not select.select([heard], [], [], _ANSWER_SECONDS)[0]:
                unanswered.append(number)
                os.kill(child, signal.SIGKILL)

    os.set_blocking(heard, False)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    for number in stops:
        signal.signal(number, relay)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, stops)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status >= 0:
        os._exit(status)
    cause = unanswered[0] if unanswered else -status
    if os.isatty(2):
        os.write(2, _RESTORE_TERMINAL.encode())
    if cause == signal.SIGINT:
        say("interrupted")
    elif cause not in stops:
        say(f"stopped by the system ({signal.strsignal(cause)}); if memory ran out, use a smaller model")
    os._exit(_SIGNALLED + cause)
