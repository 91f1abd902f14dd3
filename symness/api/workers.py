"""Running the points of a sweep here, in local processes, on any executor, or on a Dask cluster."""

import signal
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from multiprocessing import Pipe, Process
from multiprocessing.connection import Connection, wait
from queue import Empty, SimpleQueue
from typing import Any

from symness import limits
from symness.api.arguments import prepare, spelled_apart
from symness.engines.request import Request
from symness.errors import FLOAT_CAVEAT, InputError, shorten
from symness.export.tables import as_text, flattened
from symness.model.base import Model
from symness.model.problem import Problem
from symness.model.reactions import Reactions
from symness.processes import end_with_parent
from symness.progress import listening
from symness.readers.graphs.lattices import SIZES
from symness.readers.reactions import with_cutoffs
from symness.readers.values import whole_number
from symness.spelling import unmarked, uses_flags, using_flags
from symness.theory.run import run

Point = Mapping[str, Any]
Row = dict[str, str]
Points = Sequence[tuple[int, Point]]
Rows = Generator[tuple[int, Row], None, None]
Runner = Callable[["Task", Points], Rows]
"""A function that yields the rows in the order in which they finish. Closing them stops the work."""
_Batch = Future[list[tuple[int, Row]]]
FLOAT_NOTE = "floats; digits not guaranteed"
_CONNECT_SECONDS = 10
_MAX_FUTURES = 2_000
_HOPELESS_AFTER = 20
"""If so many points are lost before any is finished, no worker can start."""
_DIED = "two workers died at this point; if memory ran out, lower --jobs and use --resume"


@dataclass(frozen=True)
class Task:
    command: str
    model: Any
    """A model, or a function that makes one from n, rows and cols."""
    values: Point
    arguments: Point
    flags: bool = field(default_factory=uses_flags)
    """Whether errors name flags: a worker cannot tell for itself who is asking."""
    swept: Mapping[str, str] = field(default_factory=dict)
    """The options that are swept, by the name of their axis."""

    @property
    def sizes(self) -> tuple[str, ...]:
        """The names whose values decide which states there are."""
        if not isinstance(self.model, Model):
            return SIZES
        model = with_cutoffs(self.model, self.arguments.get("cutoff"))
        return model.size_names if isinstance(model, Reactions) else ()

    def posed(self, point: Point) -> tuple[Problem, Request, dict[str, Any]]:
        values, model = {**self.values, **point}, self.model
        if not isinstance(model, Model):
            model = model(**{name: values.pop(name) for name in SIZES if name in values})
        options = {option: values.pop(axis) for axis, option in self.swept.items()}
        return prepare(self.command, model, values, spelled_apart({**self.arguments, **options}))

    def row(self, point: Point) -> Row:
        """Compute the row of one point. Whatever goes wrong there is reported in the row."""
        with listening(None), using_flags(self.flags):
            try:
                problem, request, options = self.posed(point)
                answer = run(self.command, problem, replace(request, in_sweep=True), options)
            except Exception as error:
                return failure(error)
        note = " ".join(answer.caveats).replace(FLOAT_CAVEAT, FLOAT_NOTE)
        return {k: v for k, v in flattened(answer).items() if k != "error"} | {"note": note}

    def rows(self, batch: Points) -> list[tuple[int, Row]]:
        return [(index, self.row(point)) for index, point in batch]


def failure(error: BaseException) -> Row:
    if isinstance(error, CancelledError):
        error = InputError("this point was cancelled; --resume tries it again")
    return {"error": as_text(str(error) if isinstance(error, InputError) else unmarked(shorten(repr(error), 200)))}


@contextmanager
def runner(jobs: object, executor: object, scheduler: str | None) -> Iterator[Runner]:
    if sum(choice is not None for choice in (jobs, executor, scheduler)) > 1:
        raise InputError("give one of jobs, executor and scheduler, not several")
    if scheduler is not None:
        with _client(scheduler) as client:
            yield partial(_on_executor, _submitter(client))
    elif executor is not None:
        yield partial(_on_executor, _submitter(executor))
    elif jobs is not None and (count := whole_number("jobs", jobs, most=limits.JOBS)) > 1:
        yield partial(_in_processes, count)
    else:
        yield lambda task, points: ((index, task.row(point)) for index, point in points)


def _submitter(given: object) -> Callable[..., _Batch]:
    if not hasattr(given, "submit") or isinstance(given, type):
        raise InputError(f"executor={shorten(given)} cannot run points; give a concurrent.futures one or a Dask client")
    is_dask_client = hasattr(given, "get_executor")  # the futures of that wrapper never learn of a cancellation
    return partial(given.submit, pure=False) if is_dask_client else partial(given.submit)


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'a scheduler needs Dask; install it with: pip install "dask[distributed]" (the extra "cluster")'
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {shorten(address)}: {error}; check the address") from None


class _Worker:
    def __init__(self, task: Task) -> None:
        self.connection, far_end = Pipe()
        self.process = Process(target=_serve, args=(task, far_end), daemon=True)
        self.process.start()
        far_end.close()

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.connection.close()


def _serve(task: Task, connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which saves the finished rows
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    end_with_parent()
    with suppress(EOFError, ConnectionError):
        while True:
            connection.send(task.row(connection.recv()))


def _in_processes(count: int, task: Task, points: Points) -> Rows:
    """Run the points in local workers, which are replaced when they die. A point gets a second try.

    `ProcessPoolExecutor` will not do: one killed worker fails all of its futures, without saying which was running.
    """
    waiting, idle, retried = deque(points), list[_Worker](), set[int]()
    running: dict[_Worker, tuple[int, Point]] = {}
    finished = lost = 0
    try:
        while waiting or running:
            while waiting and len(running) < count:
                worker = idle.pop() if idle else _Worker(task)
                running[worker] = waiting.popleft()
                with suppress(ConnectionError):  # a dead worker is noticed below
                    worker.connection.send(running[worker][1])
            ready = wait([worker.connection for worker in running])
            worker = next(worker for worker in running if worker.connection in ready)
            try:
                row = worker.connection.recv()
            except (EOFError, OSError):
                worker.stop()
                index, point = running.pop(worker)
                if index not in retried:
                    retried.add(index)
                    waiting.appendleft((index, point))
                    continue
                lost += 1
                yield index, failure(InputError(_DIED))
            else:
                finished += 1
                idle.append(worker)
                yield running.pop(worker)[0], row
            if lost >= _HOPELESS_AFTER and not finished:
                raise InputError("every worker died; leave --jobs out to see why")
    finally:
        for worker in (*idle, *running):
            worker.stop()


def _on_executor(submit: Callable[..., _Batch], task: Task, points: Points) -> Rows:
    size = 1 + len(points) // _MAX_FUTURES
    batches: dict[_Batch, Points] = {}
    # `as_completed` would wait for ever for a future that was cancelled by a shutdown.
    done: SimpleQueue[_Batch] = SimpleQueue()
    try:
        for start in range(0, len(points), size):
            batch = points[start : start + size]
            try:
                future = submit(task.rows, batch)
                future.add_done_callback(done.put)
            except Exception as refusal:  # it was shut down, or is broken
                yield from ((index, failure(refusal)) for index, _ in points[start:])
                break
            batches[future] = batch
        while batches:
            try:
                ready = [done.get(timeout=1)]
            except Empty:  # a Dask client that was closed calls nobody back
                ready = [future for future in batches if future.done()]
            for future in ready:
                if future in batches:
                    yield from _outcome(future, batches.pop(future))
    finally:
        for future in batches:
            if not future.done():
                future.cancel()


def _outcome(future: _Batch, batch: Points) -> list[tuple[int, Row]]:
    try:
        if future.cancelled():
            raise CancelledError
        return list(future.result())
    except Exception as error:
        return [(index, failure(error)) for index, _ in batch]
