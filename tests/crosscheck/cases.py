"""Running one case, which its seed fixes."""

import random
import signal
import traceback
import warnings
from collections import Counter
from contextlib import contextmanager
from typing import NamedTuple

import symness as sn
from tests.crosscheck.models import draw_model
from tests.crosscheck.questions import draw_question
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


def run_case(seed, seconds=5, only=()):
    """Run the routes of one case, or `only` those named, until its seconds of processor time are spent."""
    rng, counts, faults = random.Random(seed), Counter(cases=1), []
    call, question = draw_model(rng), None

    def attempt(name, action):
        try:
            found = action()
        except (Skipped, sn.InputError):
            return None
        except Exception as error:
            faults.append(f"case {seed}, {name}: {_fault(error)}\n    model = {call}\n    {question}")
            return None
        counts[name] += 1
        return found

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
