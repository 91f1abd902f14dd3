"""What every engine owes the theory, checked against SciPy on a chain that is small enough for all of them."""

import inspect

import numpy as np
import pytest
import sympy
from scipy.linalg import expm

import symness as sn
from symness.engines import routes
from symness.engines.choice import as_numbers, solution
from symness.engines.request import Request
from symness.linear.sparse import as_rows, normalised
from symness.readers.posing import pose

# x is 0 for the engines of numbers. The others leave it open, and their formulas are evaluated at 0.
ENGINES = {
    "Certified": Request(),
    "Floats": Request(floats=True),
    "Exact": Request(exact=True, form="rational"),
    "Compact": Request(exact=True, form="compact"),
    "Truncated": Request(expand="x=0", up_to=0),
}
RATES = {"0 -> 1": "2*a", "1 -> 2": "a", "1 -> 0": 1, "2 -> 1": 2}
TIMINGS = {"steps": {"steps": 2, "dt": "1/8"}, "time": {"duration": "1/4"}}
START = np.array([1, 0, 0])


def generator(a):
    return np.array([[-2 * a, 1, 0], [2 * a, -a - 1, 2], [0, a, -2]])


def propagator(G, timing):
    return expm(G / 4) if timing == "time" else np.linalg.matrix_power(np.eye(len(G)) + G / 8, 2)


def period(timing):
    return propagator(generator(3), timing) @ propagator(generator(1), timing)


def fixed_point(timing):
    return np.linalg.matrix_power(period(timing), 100) @ START


@pytest.fixture(params=TIMINGS)
def timing(request):
    return request.param


@pytest.fixture(params=ENGINES)
def computed(request, timing):
    """Runs a computation on one engine, and gives its results as floats."""
    drive = [{"set": {"a": a}, **TIMINGS[timing]} for a in ("1 + x", 3)]
    model = sn.chain(RATES, parameters=["a", "x"], drive=drive)
    problem = pose(model, {"x": 0} if request.param in ("Certified", "Floats") else {})

    def run(compute):
        def build(engine):
            assert type(engine).__name__ == request.param
            return {"found": compute(engine)}

        found = solution(problem, problem.period_formulas(), build, ENGINES[request.param], never_zero=False)
        if found.digits is None:
            found = found._replace(definitions={"x": sympy.S.Zero, **found.definitions})
            found = as_numbers(problem, found, 15)
        return np.array(found.data["found"], dtype=float)

    return run


def whole(engine):
    return engine.propagation.through(engine.problem.timeline.pieces)


def start(engine):
    return [engine.one, engine.zero, engine.zero]


def test_the_steady_state_is_the_fixed_point(computed, timing):
    found = computed(lambda engine: engine.results.values(normalised(engine.propagation.steady())))
    assert found == pytest.approx(fixed_point(timing))


def test_a_period_acts_on_vectors_as_its_matrix_does(computed, timing):
    def compute(engine):
        vectors = [*as_rows(whole(engine).matrix(), engine.zero), *whole(engine).apply([start(engine)], 1)]
        return list(map(engine.results.values, [*vectors, engine.propagation.after_periods(5, start(engine))]))

    M = period(timing)
    assert computed(compute) == pytest.approx(np.vstack([M, M @ START, np.linalg.matrix_power(M, 5) @ START]))


def test_the_solves_with_a_period_invert_it(computed, timing, request):
    def compute(engine):
        one, p = engine.one, normalised(whole(engine).fixed_point())
        deviation = whole(engine).resolvent([0, 1, 2], p)([one, -one * 3, one * 2])
        return engine.results.values([*deviation, *whole(engine).visits([0, 1])([one, one * 2])])

    found, loss = computed(compute), np.eye(3) - period(timing)
    images = [*loss @ found[:3], sum(found[:3]), *loss[:2, :2] @ found[3:]]
    assert images == pytest.approx([1, -3, 2, 0, 1, 2], abs=1e-8 if "float" in request.node.name.lower() else 1e-12)


def test_a_tilted_stage_and_an_integral_both_give_the_time_in_a_state(computed, timing):
    def compute(engine):
        stage, propagation = engine.problem.stages[0], engine.propagation
        tilted = propagation.operator(stage, lambda snapshot: [snapshot.generator, [{}, {1: snapshot.one}, {}]])
        [time] = propagation.integrals(stage, start(engine), lambda snapshot: [{1: snapshot.one}])
        return engine.results.values([*tilted.apply([start(engine)], 2)[1], time])

    W = generator(1)
    first_order = propagator(np.block([[W, 0 * W], [np.diag([0, 1, 0]), W]]), timing)[3:, 0]
    assert computed(compute) == pytest.approx([*first_order, sum(first_order)])


def test_the_spectra_are_in_order(computed, timing):
    def compute(engine):
        spectra, stage = engine.spectra, engine.problem.stages[0]
        eigenvalues = [x.value for x in spectra.eigenvalues(symmetric=True)]
        return [*eigenvalues, *spectra.by_modulus([spectra.decay_factor(stage, x) for x in eigenvalues[::-1]])]

    factors = sorted(np.linalg.eigvals(propagator(generator(1), timing)), reverse=True)
    assert computed(compute) == pytest.approx([0, -2, -4, *factors])


@pytest.mark.parametrize("timing", ["steps"])
def test_complex_numbers_and_logarithms(computed):
    def compute(engine):
        z = engine.conjugate(1 / (1 + engine.imaginary(sympy.Integer(2))))
        return [*engine.results.values(engine.parts(z)), engine.results.log(engine.results.value(engine.one * 3))]

    assert computed(compute) == pytest.approx([1 / 5, 2 / 5, np.log(3)])


@pytest.mark.parametrize("timing", ["steps"])
def test_an_engine_and_its_parts_stay_small(computed):
    def compute(engine):
        parts = [engine, engine.solver, engine.propagation, engine.spectra, engine.results, engine.guard]
        return [sum(name[0] != "_" for name, _ in inspect.getmembers(type(x), inspect.isroutine)) for x in parts]

    assert 0 < max(computed(compute)) <= 25


@pytest.mark.parametrize("timing", ["steps"])
def test_a_missing_method_is_not_taken_for_bad_input(computed):
    def compute(_):
        raise NotImplementedError

    with pytest.raises(NotImplementedError):
        computed(compute)


@pytest.mark.parametrize("route", routes.RIVALS[0])
def test_each_route_to_a_closed_form_can_be_asked_for(route):
    expected = sn.ness(sn.ising(3), gamma=2)
    with routes.asking_for(route) as taken:
        assert sn.ness(sn.ising(3), gamma=2) == expected
    assert taken == {route}


def test_an_unknown_route_is_refused():
    with pytest.raises(sn.InputError, match="did you mean 'shooting'"), routes.asking_for("shoting"):
        pass
