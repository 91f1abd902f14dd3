"""The route on vectors: its balls hold the truth even at few bits, and large chains give what is known of them."""

import json
from fractions import Fraction
from math import factorial

import mpmath
import numpy as np
import pytest
import sympy
from flint import arb, arb_mat
from hypothesis import given, settings
from hypothesis import strategies as st

import symness as sn
from symness.engines import routes
from symness.linear import sparse
from symness.numerics.certify import precision
from symness.numerics.ode import integrator
from symness.numerics.ode.steps import Span
from symness.numerics.sparse.constant import Constant
from symness.numerics.sparse.limbs import Fixed, Pattern
from symness.numerics.sparse.proof import Proof
from symness.numerics.sparse.rough import Rough, Unsettled
from symness.numerics.sparse.smooth import Smooth

t = sympy.Symbol("t")
SEEDS, BITS = st.integers(0, 10**6), st.integers(4, 70)
TASEP = sn.reactions({"0 -> x[1]": 1, "x[i] -> x[i+1]": 1, "x[L] -> 0": 1}, species={"x[1..L]": {"limit": 1}})


def drawn(seed, number, size=5):
    """Return a matrix and a vector with zeros, both signs, and entries over many decades."""
    random = np.random.default_rng(seed)

    def entry(decades):
        return number(int(random.integers(-3, 20))) / 7 / 10 ** int(random.choice([0, 0, decades]))

    matrix = [{j: entry(30) for j in range(size) if j != i and random.random() < 0.4} for i in range(size)]
    matrix = [{**column, i: entry(1) - sum(map(abs, column.values()))} for i, column in enumerate(matrix)]
    return matrix, [entry(90) * int(random.random() < 0.6) for _ in range(size)]


def assert_encloses(found, truth, bits):
    assert all(x.overlaps(y) for x, y in zip(found, truth.entries(), strict=True))
    assert max(x.rad() for x in found) <= max(abs(y).upper() for y in truth.entries()) * 2.0 ** (20 - bits) + 1e-300


@settings(max_examples=25, deadline=None, derandomize=True)
@given(SEEDS, BITS, st.sampled_from([0, 0, 1, 7]))
def test_a_constant_stage_encloses_the_exponential_or_the_power(seed, bits, steps):
    with precision(120):
        matrix, x = drawn(seed, arb)
        found = Constant(matrix, arb(3) / 2, steps).apply(Fixed.of(x, 7), bits).balls()
    with precision(1200):
        matrix, x = drawn(seed, arb)
        dense = arb_mat(sparse.as_rows(matrix, arb(0)))
        truth = (dense**steps if steps else (dense * 3 / 2).exp()) * arb_mat(5, 1, x)
    assert_encloses(found, truth, bits)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(SEEDS, BITS, st.sampled_from([1 + sympy.sin(3 * t), abs(t - sympy.Rational(1, 3)), 1 / (2 + t**2)]))
def test_a_smooth_stage_encloses_what_the_integrator_of_matrices_gives(seed, bits, wave):
    matrix, x = drawn(seed, sympy.Integer, 4)
    matrix = [{j: rate * wave ** ((i + j) % 2) for j, rate in column.items()} for i, column in enumerate(matrix)]
    span, x = Span(t, {}, arb(0), arb(1)), [arb(float(y)) for y in x]
    with precision(90):
        found = Smooth(matrix, span).apply(Fixed.of(x, 7), bits).balls()
    with precision(200):
        truth = integrator.propagate(
            lambda f: [{j: f(y) for j, y in c.items()} for c in matrix], span, arb_mat(4, 1, x)
        )
    assert_encloses(found, truth, bits)


def test_a_row_too_long_for_one_sum_of_limbs():
    size = 9_000
    with precision(100):
        gathering = [{0: arb(-1) / 3} for _ in range(size)]
        total = Constant(gathering, steps=1).apply(Fixed.of([arb(1) / 3] * size, 7), 80).balls()[0]
        assert total.contains(-size // 9) and total.rel_accuracy_bits() > 70


def ring(rates):
    generator = sparse.with_diagonal([{(i + 1) % len(rates): arb(x)} for i, x in enumerate(rates)])
    pattern = Pattern(generator, 0)
    return generator, Rough(lambda units: pattern.floats(Fixed.of(pattern.values, 4), units), len(rates))


def test_the_proof_rests_on_nothing_that_floats_found():
    with precision(100):
        generator, rough = ring([1, 2, 3, 4, 5])
        wrong, _ = ring([1, 2, 3, 4, 5.01])
        x = Proof(rough, lambda y, _: sparse.apply(wrong, y)).solve()
        assert (x[0] / x[4]).contains(5.01) and (x[0] / x[4]).rel_accuracy_bits() > 50
        generator[2] = {}  # a trap, from which the pinned state is never reached
        with pytest.raises(Unsettled):
            Proof(rough, lambda y, _: sparse.apply(generator, y))


def test_the_exclusion_process_has_derridas_current_and_lists_states_only_on_request(tmp_path):
    with routes.asking_for("vectors") as taken:
        result = sn.cycle(TASEP, L=10, digits=30)
    assert taken == {"vectors"}
    with mpmath.workdps(40):
        assert abs(result.counts["x[L] -> 0"] * 42 / 12 - 1) < 1e-29
    document = json.loads(result.json())
    assert not {"p", "states", "currents"} & set(document)
    assert len(result.p[0]) == 1024

    (path := tmp_path / "cycle.json").write_text(result.json())
    assert (check := sn.verify(path)).passed and "entropy" in check.unchecked and "counts" not in check.unchecked
    document["counts"]["x[L] -> 0"] = "0.285715"
    path.write_text(json.dumps(document))
    assert not sn.verify(path)


def test_probabilities_far_below_the_range_of_floats_keep_their_digits():
    pair = sn.reactions({"0 <-> A": ["1e-20", 1], "0 <-> B": [2, 1]}, species={"A": {"limit": 20}, "B": {"limit": 8}})
    p = sn.ness(pair, digits=20).p
    truth = Fraction(2**8, 10**400 * factorial(20) * factorial(8))
    with mpmath.workdps(30):
        assert abs(p[-1] / p[0] * truth.denominator / truth.numerator - 1) < 1e-18


def test_a_chain_that_mixes_too_slowly_is_reduced():
    arguments = {"beta": 30, "h": "0.001", "tau": 1}
    with routes.asking_for("vectors"):
        found = sn.passage(sn.ising(6), arguments, start="k=0", to="k=6").mean
    assert found > 1e40 and found == sn.passage(sn.ising(6), arguments, start="k=0", to="k=6").mean


def test_only_the_quantities_that_are_asked_for_are_kept_and_checked():
    result = sn.cycle(sn.ising(2), beta=1, h=1, tau=1, quantities=["heat[rates]", "magnetization[1]"])
    assert {"heat", "magnetization"} == set(json.loads(result.json())) & {"heat", "magnetization", "work", "p"}
    assert sn.verify(result, digits=10) and "magnetization[1]" in result.csv()
    with pytest.raises(sn.InputError, match="did you mean 'work'"):
        sn.cycle(sn.ising(2), quantities=["wrok"])
    with pytest.raises(sn.InputError, match="has no counts"):
        sn.cycle(sn.ising(2), beta=1, h=1, tau=1, quantities=["counts"])


def test_a_zero_under_a_smooth_drive_is_bounded_in_proportion_to_the_digits():
    [note] = sn.cycle(sn.ising(1), beta=1, h=0, tau=1, wave="sine", digits=6, quantities=["magnetization"]).notes
    assert 12 < -int(note.rpartition("1e")[2].rstrip(".")) < 40


def pair_of_species(rate, duration):
    drive = [{"set": {"x": rate}, "duration": duration}, {"set": {"x": 2}, "duration": 1}]
    return sn.reactions({"0 <-> A": ["x", 1], "0 <-> B": [1, 1]}, {"A": {"limit": 5}, "B": {"limit": 5}}, drive=drive)


@pytest.mark.parametrize(("time", "size"), [("exp(1e-50) - 1", "1e-50"), ("1e-700", "1e-700")])
def test_a_time_that_floats_take_for_zero_still_passes(time, size):
    model = pair_of_species(1, 1)
    with routes.asking_for("vectors"):
        p = sn.evolve(model, t=time, start=model.states[0], digits=6).p
    assert abs(p[1] / mpmath.mpf(size) - 1) < 1e-5 and min(p) > 0


def test_a_rate_beyond_the_range_of_floats_goes_by_matrix():
    found, truth = (sn.ness(pair_of_species(f"1e{k}", f"1e-{k}"), digits=6).p for k in (400, 40))
    assert found == truth


def test_a_source_that_is_undefined_in_one_state_gives_no_finite_bound():
    with precision(100):
        generator, rough = ring([1, 2, 3, 4, 5])
        x = Proof(rough, lambda y, _: sparse.apply(generator, y)).solve([arb(-1), arb(1), arb("nan"), arb(0), arb(0)])
    assert not x[2].is_finite() and not x[3].is_finite()
