"""Models of species and reactions, against known results and chains written out by hand."""

import json
import pickle
import warnings
from fractions import Fraction
from math import comb, exp, factorial

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symness as sn
from symness.api.arguments import prepare
from symness.verification.brute_force.enumeration import enumerated

LATTICE = {"x[1..L]": {"limit": 1}}
TASEP = sn.reactions({"0 -> x[1]": "alpha", "x[i] -> x[i+1]": 1, "x[L] -> 0": "beta"}, LATTICE)
GENE = sn.reactions(
    {"off <-> on": ["a", "b"], "on -> on + M": "r", "M -> 0": 1}, {"off": 1, "on": 0, "M": {"cutoff": "most"}}
)


def built(model, **values):
    return prepare("matrix", model, values, {})[0].model


def near(x, tolerance=1e-12):
    return pytest.approx(float(x), rel=tolerance)


def derrida(size, alpha, beta):
    """The normalisation Z of Derrida, Evans, Hakim and Pasquier (1993), whose ratio is the current."""
    ballots = {p: Fraction(p * comb(2 * size - p, size), 2 * size - p) for p in range(1, size + 1)}
    return sum(x * (beta ** (-p - 1) - alpha ** (-p - 1)) / (1 / beta - 1 / alpha) for p, x in ballots.items())


@pytest.mark.parametrize("size", [2, 5])
def test_the_current_of_the_open_exclusion_process(size):
    alpha, beta = Fraction(2, 3), Fraction(1, 5)
    counts, current = sn.cycle(TASEP, L=size, alpha=alpha, beta=beta).counts, derrida(size - 1, alpha, beta)
    assert counts["x[L] -> 0"] == near(current := current / derrida(size, alpha, beta))
    assert counts["x[i] -> x[i+1]"] == near((size - 1) * current)


def test_the_fano_factor_of_the_telegraph_gene():
    a, b, r = 0.5, 2, 3
    state = sn.ness(GENE, a=a, b=b, r=r, most=40)
    counts = [int(label.partition("=")[2]) for label in state.states]
    mean, square = (sum(p * n**k for p, n in zip(state.p, counts)) for k in (1, 2))
    assert square / mean - mean == near(1 + r * b / ((a + b) * (1 + a + b)))
    assert state.states[:3] == ["off M=0", "on M=0", "off M=1"] and not state.notes


def test_erlangs_loss_formula():
    lines = sn.reactions({"0 => busy": "load", "busy => 0": "busy"}, {"busy": {"limit": "lines"}})
    load = sympy.Symbol("load")
    terms = [load**k / factorial(k) for k in range(5)]
    assert sympy.cancel(sn.ness(lines, lines=4).p[-1] - terms[-1] / sum(terms)) == 0
    assert sn.cycle(lines, lines=4, load=2, exact=True).entropy_production == 0  # the two reactions are one pair


def test_each_reaction_is_apart_in_entropy_production_even_within_a_channel():
    both = {"2 X <-> 3 X": [1, "1/2"], "0 <-> X": [2, 3]}
    channels = {
        "first": {"2 <-> 3": [1, "1/2"]},
        "second": {f"{n} <-> {n + 1}": [2, 3 * (n + 1)] for n in range(3)},
    }
    by_hand = sn.cycle(sn.chain(channels=channels)).evaluate()["entropy_production"]
    for reactions in (both, {"bath": both}):
        assert sn.cycle(sn.reactions(reactions, {"X": {"limit": 3}})).entropy_production == near(by_hand) != 0


def test_spins_between_two_baths():
    flip = "exp((2*(s[i-1] + s[i+1]) - 2)*{}/{})"
    baths = {name: {"0 <=> s[i]": [flip.format(sign, T) for sign in (1, -1)]} for name, T in (("hot", 4), ("cold", 1))}
    energy = "-sum((2*s[i] - 1)*(2*s[i+1] - 1))"
    cycle = sn.cycle(sn.reactions(baths, {"s[1..3]": {"limit": 1, "ring": True}}, energy=energy))
    assert cycle.heat["hot"] == near(-cycle.heat["cold"]) and cycle.heat["hot"] > 0
    assert cycle.entropy_production == near(cycle.heat["hot"] * (1 - 1 / 4))
    assert set(cycle.counts) == {"0 <=> s[i]", "hot: 0 <=> s[i]", "cold: 0 <=> s[i]"}


def test_a_ring_of_two_has_two_bonds():
    ring = sn.reactions({"x[i] <-> x[i+1]": [3, 1]}, {"x[1..L]": {"limit": 1, "ring": True, "start": 1}})
    assert [sn.cycle(ring, L=size, exact=True).counts["x[i] <-> x[i+1]"] for size in (2, 3, 70)] == [2, 2, 2]


def test_hops_of_any_range():
    hops = sn.reactions({"x[i] -> x[j]": "1/abs(i - j)"}, {"x[1..3]": 1})
    assert sn.cycle(hops, exact=True).counts["x[i] -> x[j]"] == sympy.Rational(5, 3)


def test_a_reaction_that_changes_nothing_is_counted():
    clicks = sn.reactions({"A -> A": "k"}, {"A": 2})
    result = sn.fluctuations(clicks, of="A -> A", order=3)
    assert result.cumulants == [2 * sympy.Symbol("k")] * 3 and sn.verify(result, digits=15)
    assert sn.cycle(clicks, k=1).currents == {}
    assert sn.verify(sn.ness(sn.reactions({"A -> A": "k", "A <-> B": 1}, {"A": 1, "B": 0})), digits=15)


def test_a_jump_is_a_reaction_and_reaches_states_of_its_own():
    drive = [{"jump": {"ready -> empty": "U"}}, {"duration": 1}]
    pool, plain = sn.reactions({"empty -> ready": 1}, {"ready": 1, "empty": 0}, drive=drive), {"empty -> ready": 1}
    cycle, by_hand = sn.cycle(pool, U=0.5), sn.cycle(sn.chain(plain, states=["ready", "empty"], drive=drive), U=0.5)
    assert cycle.p == by_hand.p and cycle.counts["ready -> empty"] == near(cycle.p[0][0] / 2)
    assert sn.verify(sn.load(cycle.json()), digits=12)


def test_a_counter_of_ones_own():
    model = sn.reactions({"0 <-> x[1]": 1, "x[i] <-> x[i+1]": 1}, LATTICE, counters={"in": {"x[1] -> x[2]": 2}})
    assert sn.cycle(model, L=2, exact=True).counts["in"] == sympy.Rational(1, 2)


def test_a_rate_that_vanishes_bounds_its_species():
    model = sn.reactions({"0 => D": "k*(6 - 2*D)*(5 - 2*D)", "D -> 0": 1}, {"D": 0})
    assert sn.ness(model).states == ["D=0", "D=1", "D=2", "D=3"]


def test_large_networks_have_few_formulas():
    model = built(TASEP, L=13)
    assert (model.size, len(model.ingredients), len(model.links.kinds)) == (2**13, 3, 2**13 + 12 * 2**11)
    line = built(sn.reactions({"0 <-> X": ["a", "b"]}, {"X": {"limit": 9_000}}))
    assert (line.size, len(line.ingredients)) == (9_001, 2)


SIDES = st.sampled_from(["0", "A", "2 A", "B", "A + B", "x[i]", "x[i+1]", "x[1] + A"])
RATES = st.sampled_from(["k", "2", "k*B", "(2 - A)^2", "A/(k + B)", "exp(-k*sum(x[j]))", "min(A, 1) + k*x[2]"])


@given(
    st.dictionaries(
        st.builds("{} {} {}".format, SIDES, st.sampled_from(["->", "=>", "<->"]), SIDES), RATES, min_size=1, max_size=4
    ),
    st.booleans(),
)
def test_arrays_agree_with_a_plain_enumeration(reactions, ring):
    species = {"A": {"start": 1, "limit": 3}, "B": {"limit": 2}, "x[1..2]": {"limit": 1, "start": 1, "ring": ring}}
    model = built(sn.reactions(reactions, species, observables={"o": "A*B - sum(x[i])"}))
    plain = enumerated(model)
    assert list(model.states) == list(plain.states) and list(model.observables["o"]) == list(plain.observables["o"])
    flows, point = model.channel_flows(model.ingredients), {sympy.Symbol("k"): sympy.Rational(3, 7)}
    assert len(plain.transitions) == sum(len(column) for matrix in flows.values() for column in matrix)
    assert all(flows[via][i][j].subs(point) == rate.subs(point) for i, j, via, rate in plain.transitions)


def test_a_cutoff_that_matters_is_reported_with_its_probability():
    births = sn.reactions({"0 <-> X": [2, 1]}, {"X": {"cutoff": 3}})
    for ask in (sn.ness, sn.cycle, sn.spectrum, lambda model: sn.fluctuations(model, of="X")):
        with pytest.warns(sn.InputWarning, match="X is at its cutoff of 3 with probability 0.21"):  # 4/19
            assert "0.21" in ask(births).notes[-1]
    with warnings.catch_warnings(action="error"):
        assert len(sn.ness(births, cutoff={"X": 30}).p) == 31
    assert "cut off at 2" in sn.ness(GENE, most=2).notes[0]


def test_a_cutoff_is_watched_along_the_way():
    burst = sn.reactions({"A -> X": 5, "X -> 0": 1}, {"A": 3, "X": {"cutoff": 2}})
    drive = [{"set": {"k": k}, "duration": 40} for k in (3, 0)]
    pulsed = sn.reactions({"0 <-> X": ["k", 1]}, {"X": {"cutoff": 3}}, drive=drive)
    with pytest.warns(sn.InputWarning, match="X is at its cutoff"):
        sn.evolve(burst, start="initial", t=60)
    with pytest.warns(sn.InputWarning, match="X is at its cutoff"):
        sn.passage(burst, start="initial", to="A=0 X=0")
    with pytest.warns(sn.InputWarning, match="X is at its cutoff"):
        assert sn.ness(pulsed).p[-1] < 1e-40


def test_sizes_are_swept():
    table = sn.sweep(sn.cycle, TASEP, L=[1, 2, 3], alpha=1, beta=1)
    assert list(table.array("counts[x[L] -> 0]")) == [near((n + 2) / (4 * n + 2)) for n in (1, 2, 3)]


def test_a_saved_result_holds_the_reactions():
    result = sn.passage(TASEP, L=2, start="initial", to="x=11")
    model = json.loads(result.json())["model"]
    assert model["reactions"]["rates"]["x[i] -> x[i+1]"] == "1" and "states" not in model
    assert sn.load(result.json()) == pickle.loads(pickle.dumps(result)) == result
    assert sn.verify(sn.load(result.json()), digits=15)


@pytest.mark.parametrize(
    ("reactions", "species", "values", "words"),
    [
        ({"A -> Bb": 1}, {"A": 1, "B": 0}, {}, "unknown species 'Bb'"),
        ({"x[L+1] -> 0": 1}, LATTICE, {"L": 3}, r"x\[4\] is out of range"),
        ({"x -> 0": 1}, LATTICE, {"L": 3}, "many sites"),
        ({"0 -> x[1]": "x[i]"}, LATTICE, {"L": 3}, "i has no meaning"),
        ({"x[1] -> 0": 1}, LATTICE, {"L": 2.5}, "L=2.5: it must be a whole number"),
        ({"x[1] -> 0": 1}, LATTICE, {}, "as in L=4"),
        ({"0 => X": "5 - 2*X"}, {"X": {"limit": 9}}, {}, '"0 => X" at X=3 is negative'),
        ({"0 => X": "k - X"}, {"X": {"limit": 9}}, {"k": 1.5}, '"0 => X" at X=2 is -0.5'),
        ({"0 => X": "1/X"}, {"X": {"limit": 9}}, {}, "divides by zero .* at X=0"),
        ({"0 -> X": 1, "A -> 0": 1}, {"A": 1, "X": 0}, {}, "nothing bounds X;"),
        ({"A -> 0": 1}, {"A": {"start": 3, "limit": 2}}, {}, "species A: its start"),
        ({"A -> 0": 1}, {"A": {"cutof": 2}}, {}, "did you mean 'cutoff'"),
        ({"A -> 0": 1}, {"A": 1}, {"cutoff": "B=3"}, "'B'"),
        ({"x[1] -> 0": "L"}, LATTICE, {"L": 2, "diff": "L"}, "L is a whole number"),
        ({"A 0": 1}, {"A": 1}, {}, "one arrow"),
    ],
)
def test_bad_input_is_named(reactions, species, values, words):
    with pytest.raises(sn.InputError, match=words):
        sn.ness(sn.reactions(reactions, species), **values)


def test_too_many_states_are_refused(monkeypatch):
    monkeypatch.setattr("symness.limits.REACTION_STATES", 1_000)
    for size in (30, 80):
        with pytest.raises(sn.LimitError, match="over 1,000 states"):
            sn.ness(TASEP, L=size, alpha=1, beta=1)


def test_floats_follow_a_population_whose_tails_underflow():
    model = sn.reactions({"0 -> X": 300, "X -> 0": "0.1"}, {"X": {"start": 0, "cutoff": 1500}})
    found = sn.evolve(model, start="initial", t=1, floats=True)
    mean = 3000 * (1 - exp(-0.1))  # of a Poisson distribution
    assert [float(found.observables["X"]), float(found.variances["X"])] == pytest.approx([mean, mean], rel=1e-9)
    assert any("float" in note for note in found.notes)


def test_a_rate_that_vanishes_by_cancellation_bounds_the_states():
    model = sn.reactions({"0 => X": "k*X^2 - 6*k*X + 9*k", "X -> 0": 1}, {"X": 0})
    assert len(sn.ness(model, k=1).p) == 4
