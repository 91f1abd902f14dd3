"""Each fast route to a propagator must enclose what FLINT finds the plain way, at many times the precision."""

import random

import numpy as np
import pytest
from flint import arb, arb_mat, ctx
from hypothesis import given, settings
from hypothesis import strategies as st

import symness as sn
from symness.engines import routes
from symness.linear import matrix_series, sparse
from symness.linear.reduction import Reduction
from symness.numerics import budget
from symness.numerics.balls import dense
from symness.numerics.blocks import BlockReduction
from symness.numerics.eigen import eigenvectors
from symness.numerics.eigen.bisection import Ladder
from symness.numerics.expm import exponentials, powers
from symness.numerics.expm import tridiagonal_powers as ladders
from symness.numerics.expm import uniformisation as walks

BITS = 80


def chain(size, seed, shape="ladder", spread=1):
    """A generator whose rates are exact, so that it is the same at any precision."""
    noise = random.Random(seed)
    jumps = {"ladder": (-1, 1), "skipping": (-1, 1, 3), "falling": (-1, -2), "trapped": (-1, 1)}[shape]
    rates = [
        {i + d: arb(noise.randint(1, 64)) / 64 ** noise.randint(1, spread) for d in jumps if 0 <= i + d < size}
        for i in range(size)
    ]
    return sparse.with_diagonal([{} if shape == "trapped" and i in (9, size - 1) else x for i, x in enumerate(rates)])


def assert_encloses(found, truth, accurate_bits=None):
    for x, y in zip(dense(found).entries(), truth.entries(), strict=True):
        assert x.overlaps(y)
        assert y.contains(0) or y.rel_accuracy_bits() > 2 * BITS
        assert accurate_bits is None or x.is_zero() or x.rel_accuracy_bits() > accurate_bits


@pytest.mark.parametrize("shape", ["ladder", "skipping", "falling", "trapped"])
@pytest.mark.parametrize(("time", "spread"), [(2**-7, 1), (3, 2), (700, 1)])
def test_every_entry_of_an_exponential_keeps_its_digits(shape, time, spread):
    with ctx.workprec(BITS):
        generator = chain(26, time, shape, spread)
        found = exponentials.exponential([generator], arb(time), stochastic=True)[0]
    with ctx.workprec(1500):
        assert_encloses(found, (dense(generator) * time).exp(), BITS - 30)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([0, 0, 0, 2**-10, 0.125, 1, 3, 20]), min_size=16, max_size=16))
def test_the_inequality_on_which_the_error_bounds_rest(entries):
    matrix = arb_mat(4, 4, entries)
    radius = max(abs(np.linalg.eigvals(np.reshape(entries, (4, 4))))) + 1e-9
    with ctx.workprec(300):
        assert all(x >= 0 for x in ((3 + radius - matrix) * matrix.exp()).entries())


@pytest.mark.parametrize("exponent", [5, 19, 1001, 10**9 + 7])
def test_powers_of_a_ladder(exponent):
    with ctx.workprec(BITS):
        step = sparse.weighted_sum([(1, sparse.identity(20, arb(1))), (arb(0.25), chain(20, exponent))])
        assert ladders.suits(step)
        found = powers.power([step], exponent, stochastic=True)[0]
    with ctx.workprec(400):
        assert_encloses(found, dense(step) ** exponent, BITS - 40)


def test_a_series_with_negative_terms():
    with ctx.workprec(BITS):
        series = [chain(9, 0), chain(9, 1, "skipping"), chain(9, 2)]
        found = exponentials.exponential(series, arb(5))
    with ctx.workprec(400):
        truth = (dense(matrix_series.as_blocks(series)) * 5).exp().tolist()
        for k, term in enumerate(found):
            assert_encloses(term, arb_mat([row[:9] for row in truth[9 * k : 9 * k + 9]]), BITS - 40)


def test_the_radii_of_the_rates_reach_the_propagator():
    with ctx.workprec(BITS):
        exact = chain(26, 4)
        blurred = [{j: x * arb(1, 2**-55) for j, x in column.items()} for column in exact]
        found = exponentials.exponential([blurred], arb(40))[0]
    with ctx.workprec(600):
        faster = [{j: x + abs(x) * 2**-55 for j, x in column.items()} for column in exact]
        assert_encloses(found, (dense(faster) * 40).exp())


def test_an_endless_stage_ends_in_equilibrium():
    found = sn.ness(sn.ising(2), beta="1.2", h="0.3", tau="1e10000", digits=30).p
    assert found == sn.equilibrium(sn.ising(2), beta="1.2", h="-0.3", digits=30).p


def test_an_endless_stage_shares_passing_states_among_the_traps():
    with ctx.workprec(200):
        generator = sparse.with_diagonal([{}, {0: arb(1), 2: arb(3)}, {3: arb(1)}, {2: arb(2)}])
        found = exponentials.exponential([generator], arb(10) ** 10000, stochastic=True)[0]
        for state, chance in enumerate((0.25, 0, 0.5, 0.25)):
            assert found[1][state].contains(chance)
            assert found[1][state].rad() < 1e-20


@pytest.mark.parametrize(
    ("command", "n", "more", "reason"),
    [
        (sn.ness, 1200, {"tau": "1e9", "digits": 1000}, "minutes"),
        (sn.ness, 10**4, {"dt": 1, "digits": 100_000}, "memory"),
        (sn.series, 2000, {"tau": "tau", "taylor": 200}, "200 orders"),
    ],
)
def test_too_much_work_is_refused(command, n, more, reason):
    with pytest.raises(sn.LimitError, match=f"{reason}.*force"):
        command(sn.ising(n), beta=1, h="0.3", **more)


def test_force_lifts_the_allowance(monkeypatch):
    monkeypatch.setattr(budget, "ALLOWED_SECONDS", 1e-9)
    with pytest.raises(sn.LimitError):
        sn.ness(sn.ising(2), beta=0, h=1, tau=1)
    assert sn.ness(sn.ising(2), beta=0, h=1, tau=1, force=True).p[1] == 0.5


@pytest.mark.parametrize("drive", [{"tau": 9}, {"gamma": 7, "dt": 1}, {"gamma": 5, "dt": "1/2", "wave": "triangle"}])
def test_the_slowest_multiplier_is_the_second_of_all(drive):
    model, point = sn.ising(6), {"beta": "1.3", "h": "0.4"}
    assert sn.floquet(model, point, top=2, **drive).multipliers == sn.floquet(model, point, **drive).multipliers[:2]


def test_the_slowest_multiplier_of_three_stages_in_their_order():
    rates = {"a -> b": "x", "b -> a": 1, "b -> c": "x**2", "c -> b": "1/x", "c -> d": 2, "d -> c": "x + 1"}
    stages = [{"set": {"x": x}, "duration": "1/3"} for x in (1, 5, "1/7")]
    model = sn.chain(rates, parameters=["x"], drive=stages)
    assert sn.floquet(model, top=2).multipliers == sn.floquet(model).multipliers[:2]


def test_blocks_agree_with_reduction_state_by_state():
    noise = random.Random(0)
    with ctx.workprec(BITS):
        flows = [{j: arb(2) ** -noise.randint(0, 99) for j in range(40) if j != i} for i in range(40)]
        source = [arb(1), *[arb(0)] * 38, arb(-1)]
        blocks = BlockReduction(flows, last=7)
        p = sparse.normalised(blocks.stationary())
        found = [*p, *sparse.centred(blocks.visits(source), p)]
    with ctx.workprec(400):
        plain = Reduction(flows)
        for x, y in zip(found, [*sparse.normalised(plain.stationary(arb(1))), *plain.solve(source)], strict=True):
            assert x.contains(y)
            assert x.rel_accuracy_bits() > 30


@pytest.mark.parametrize("sign", [1, -1])
def test_a_walk_encloses_the_action_of_the_exponential(sign):
    with ctx.workprec(BITS):
        series = [chain(12, 0), [{i: arb(sign) ** i} for i in range(12)]]
        found = walks.in_time(series, arb(9), [[arb(i == 0) for i in range(12)]], 3)
    with ctx.workprec(400):
        truth = (dense(matrix_series.as_blocks([*series, [{}] * 12])) * 9).exp()
        for k, x in enumerate(x for term in found for x in term):
            assert x.contains(truth[k, 0])
            assert x.rel_accuracy_bits() > 40


@pytest.mark.slow
@pytest.mark.parametrize("drive", [{"tau": 20}, {"gamma": 20, "dt": 1}])
def test_walking_and_forming_give_the_same_results(drive):
    model, point = sn.ising(31), {"beta": "1.1", "h": "0.2", **drive}

    def results(route):
        with routes.asking_for(route) as taken:
            cumulants = sn.fluctuations(model, point, of="magnetization").cumulants
            p = sn.evolve(model, point, t=27, start="k=0").p
            variance = sn.passage(model, point, start="k=0", to=["k=20"]).variance
        assert taken == {route}
        return cumulants, p, variance

    assert results("matrix") == results("vectors")


def test_a_mirrored_half_counts_what_the_same_half_written_out_does():
    def model(rates, energies, drive, **more):
        return sn.chain(rates, energies=energies, parameters=["x", "y"], drive=drive, **more)

    rates, energies = {"a -> b": "1 + x", "b -> a": "1 + y"}, {"a": "x", "b": "y"}
    halves = [{"set": {"x": x, "y": y}, "duration": "1/4"} for x, y in (("t", 2), (2, "t"))]
    halved, whole = model(rates, energies, halves[:1], reversal={"a": "b"}), model(rates, energies, halves)
    first, second = (sn.fluctuations(x, of="work", digits=8) for x in (halved, whole))
    assert (first.cumulants, first.uncertainty) == (second.cumulants, second.uncertainty)


def test_the_modes_of_a_ladder_are_those_of_a_dense_solve():
    with ctx.workprec(400):
        generator = chain(32, 5)
        value = next(Ladder.of(sparse.without_diagonal(generator), [0] * 32).dual().eigenvalues())
        (right,), (left,) = eigenvectors.eigenvector_pairs(sparse.as_rows(generator, 0), value, 1)
        found = eigenvectors.ladder_pair(generator, value)
        for x, y in zip([*found[0], *found[1]], [*right, *left], strict=True):
            assert x.overlaps(y)
            assert x.rel_accuracy_bits() > BITS
