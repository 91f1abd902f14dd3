"""Running cases, each of which its seed fixes."""

import gc
import multiprocessing.connection
import random
import signal
import traceback
import warnings
from collections import Counter
from contextlib import contextmanager, suppress
from functools import cache
from typing import NamedTuple

import flint
import mpmath

import symness as sn
from tests.crosscheck.models import draw_model
from tests.crosscheck.questions import Question, draw_question
from tests.crosscheck.routes import ROUTES, Skipped, Trial


class TooSlow(BaseException):
    """It derives from BaseException so that no handler in the package takes it for a fault of its own."""


class Outcome(NamedTuple):
    counts: Counter
    """How often each route agreed, and how often a case was refused or stopped."""
    faults: list


@contextmanager
def _within(seconds):
    def stop(*_):
        raise TooSlow

    before = signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds, 0.5)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def _fault(error):
    if isinstance(error, AssertionError):
        return f"wrong: {str(error)[:400]}"
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if "symness" in frame.filename][-3:] or frames[-2:]
    return f"crash: {error!r:.200} in " + ", ".join(f"{x.filename.rpartition('symness/')[2]}:{x.lineno}" for x in own)


def _run_case(seed, seconds, only):
    rng, counts, faults = random.Random(seed), Counter(cases=1), []
    call, question = draw_model(rng), None
    mpmath.mp.prec = flint.ctx.prec = bits = 53 if seed % 2 else 8  # no result may depend on the user's precision

    def attempt(name, action):
        try:
            try:
                found = action()
            except (Skipped, sn.InputError):
                found = Skipped
            assert mpmath.mp.prec == flint.ctx.prec == bits, "the global precision was changed"
        except Exception as error:
            faults.append(f"case {seed}, {name}: {_fault(error)}\n    model = {call}\n    {question}")
            return None
        counts[name] += found is not Skipped
        return None if found is Skipped else found

    try:
        with warnings.catch_warnings(), _within(seconds):
            warnings.simplefilter("ignore")
            if model := attempt("models", call):
                question = attempt("questions", lambda: draw_question(rng, model))
            trial = Trial(model, question)
            for route in ROUTES if question else ():
                if not faults and (not only or route.__name__ in only):
                    attempt(route.__name__, lambda route=route: route(trial))
    except TooSlow:
        counts["out of time"] += 1
    else:
        counts["refused"] += not faults and not any(counts[route.__name__] for route in ROUTES)
    return Outcome(counts, faults)


def _send_case(sender, *arguments):
    sender.send(_run_case(*arguments))


@cache
def _warm_up():
    """Load what the routes import on first use, so that no case pays for it."""
    trial = Trial(sn.ising(1), Question("ness", {}, {"beta": "1", "h": "3/8", "tau": "3/4"}, ["h"], {}))
    for route in ROUTES:
        with suppress(Exception):  # the cases will report it
            route(trial)
    gc.freeze()


def run_cases(seeds, seconds=5, only=(), jobs=1):
    """Yield the outcome of each case: of its routes, or `only` those named, until its processor time is spent.

    Each has a process of its own, since a case that is stopped may leave mpmath's precision or a cache half set.
    """
    _warm_up()
    context, waiting, running = multiprocessing.get_context("fork"), list(seeds)[::-1], {}
    while waiting or running:
        while waiting and len(running) < jobs:
            seed, (receiver, sender) = waiting.pop(), context.Pipe(duplex=False)
            with sender:
                child = context.Process(target=_send_case, args=(sender, seed, seconds, only), daemon=True)
                child.start()
            running[receiver] = seed, child
        for receiver in multiprocessing.connection.wait(running):
            seed, child = running.pop(receiver)
            try:
                outcome = receiver.recv()
            except EOFError:
                outcome = Outcome(Counter(cases=1), [f"case {seed}: crash: the process died"])
            child.join()
            yield outcome
