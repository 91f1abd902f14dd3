"""Local worker processes, which are replaced when they die.

`ProcessPoolExecutor` will not do: one killed worker fails all of its futures, without saying which was running.
"""

import signal
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from multiprocessing import Pipe, Process
from multiprocessing.connection import Connection, wait
from typing import TypeVar, cast

from symness.errors import InputError
from symness.processes import end_with_parent

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_HOPELESS_AFTER = 20
"""If so many items are lost before any is finished, no worker can start."""


class _Worker:
    def __init__(self, function: Callable[[_Item], object]) -> None:
        self.connection, far_end = Pipe()
        self.process = Process(target=_serve, args=(function, far_end), daemon=True)
        self.process.start()
        far_end.close()

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.connection.close()


def _serve(function: Callable[[_Item], object], connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which saves the finished rows
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    end_with_parent()
    with suppress(EOFError, ConnectionError):
        while True:
            connection.send(function(connection.recv()))


def in_processes(
    function: Callable[[_Item], _Result], items: Iterable[tuple[int, _Item]], count: int
) -> Generator[tuple[int, _Result | None], None, None]:
    """Yield each index with its result, as they finish. An item on which two workers died gets None."""
    waiting, retried = deque(items), set()
    workers: dict[Connection, _Worker] = {}
    running: dict[Connection, tuple[int, _Item]] = {}
    finished = lost = 0
    try:
        while waiting or running:
            while waiting and len(running) < count:
                if len(workers) == len(running):
                    worker = _Worker(function)
                    workers[worker.connection] = worker
                idle = next(connection for connection in workers if connection not in running)
                running[idle] = waiting.popleft()
                with suppress(ConnectionError):  # a dead worker is noticed below
                    idle.send(running[idle][1])
            connection = cast(Connection, wait(list(running))[0])
            index, item = running.pop(connection)
            try:
                result = connection.recv()
                finished += 1
            except (EOFError, OSError):
                workers.pop(connection).stop()
                if index not in retried:
                    retried.add(index)
                    waiting.appendleft((index, item))
                    continue
                result, lost = None, lost + 1
            yield index, result
            if lost >= _HOPELESS_AFTER and not finished:
                raise InputError("every worker died; leave --jobs out to see why")
    finally:
        for worker in workers.values():
            worker.stop()
