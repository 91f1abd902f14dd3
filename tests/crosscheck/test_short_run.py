"""A short run of the random test, and proof that it can fail."""

from collections import Counter

import pytest

from symness.export.latex import typesetter as latex_math
from symness.theory.catalogue import QUANTITIES
from tests.crosscheck import reading
from tests.crosscheck.cases import run_cases
from tests.crosscheck.questions import drawer, drawn_options
from tests.crosscheck.routes import ROUTES


def test_every_option_of_every_quantity_is_drawn():
    assert all(callable(drawer(option)) for quantity in QUANTITIES.values() for option in drawn_options(quantity))


@pytest.mark.slow
def test_every_route_agrees_with_brute_force():
    outcomes = list(run_cases(range(100), seconds=2))
    assert not [fault for outcome in outcomes for fault in outcome.faults]
    counts = sum((outcome.counts for outcome in outcomes), Counter())
    assert all(counts[route.__name__] for route in ROUTES if route.__name__ != "summed_series"), counts  # it is rare


def test_a_wrong_sign_in_latex_is_found(monkeypatch):
    sign = latex_math._sign
    monkeypatch.setattr(latex_math, "_sign", lambda minus, first: sign(minus and first, first))
    assert any("latex: wrong" in fault for outcome in run_cases(range(60), 2, ["latex"]) for fault in outcome.faults)


@pytest.mark.parametrize(
    ("printed", "value"),
    [
        (r"\frac{k + 1}{2} k^{2}", 6),
        (r"4 \big/ (1 + 1) k", 1),
        (r"\tanh^{2} 0 + e^{k - 2} |1 - k|", 1),
    ],
)
def test_latex_is_read_as_a_person_would(printed, value):
    assert reading.values_of(reading.latex_equations(f"&x = {printed}"), {"k": "2"}) == [value]
