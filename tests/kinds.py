"""One result of each kind, with a point at which to evaluate it."""

from functools import cache
from pathlib import Path

import symness as sn

FIXTURES = Path(__file__).parent / "fixtures" / "format1"
SPINS = {"beta": "0.8", "h": "0.3", "dt": "0.7"}
WAVE = {"beta": "0.8", "h0": "0.1", "omega": "0.6"}
LOOP = {"a -> b": 1, "b -> c": 2, "c -> a": 2}
EMITTER = sn.chain({"a -> b": "k", "b -> a": 1}, parameters=["k"], counters={"n": {"b -> a": 1}})
KINDS = {
    "matrix": (lambda: sn.matrix(sn.ising(2)), SPINS),
    "equilibrium": (lambda: sn.equilibrium(sn.ising(4, "ring")), SPINS),
    "ness": (lambda: sn.ness(sn.ising(4), gamma=2), SPINS),
    "ness-numbers": (lambda: sn.ness(sn.ising(3), SPINS, digits=40, full=True), {}),
    "ness-any-gamma": (lambda: sn.ness(sn.ising(2), gamma=sn.gamma), SPINS | {"gamma": 5}),
    "ness-compact": (lambda: sn.ness(sn.ising(2), gamma=2, form="compact"), SPINS),
    "ness-metropolis": (lambda: sn.ness(sn.ising(3, rule="metropolis"), assume="beta>0, 0<h<1"), SPINS),
    "ness-chain": (lambda: sn.ness(FIXTURES / "model.toml"), {"k": "0.5", "lambda": 2, "tau": 1}),
    "series": (lambda: sn.series(sn.ising(3)), SPINS),
    "series-taylor": (lambda: sn.series(sn.ising(2), taylor=2), SPINS),
    "recurrence": (lambda: sn.recurrence(sn.ising(5)), SPINS),
    "recurrence-response": (lambda: sn.recurrence(sn.ising(2), of="response"), WAVE),
    "recurrence-series": (lambda: sn.recurrence(sn.ising(3), of="series", order=1), {"beta": "0.8", "h": "0.3"}),
    "recurrence-spectrum": (lambda: sn.recurrence(sn.ising(3), of="spectrum"), {"beta": "0.8", "h": "0.3"}),
    "relation": (lambda: sn.relation(sn.ising(2)), SPINS),
    "spectrum": (lambda: sn.spectrum(sn.ising(6), h=0), {"beta": "0.8"}),
    "spectrum-vectors": (lambda: sn.spectrum(sn.ising(4), h=0, vectors=True), {"beta": "0.8"}),
    "spectrum-complex": (lambda: sn.spectrum(sn.chain(LOOP), digits=30), {}),
    "response": (lambda: sn.response(sn.ising(2), order=3), WAVE),
    "response-direct": (lambda: sn.response(sn.ising(2), WAVE, direct=True), {}),
    "approx": (lambda: sn.approx(sn.ising(2), gamma=3), SPINS),
    "cycle": (lambda: sn.cycle(FIXTURES / "model.toml"), {"k": "0.5", "lambda": 2, "tau": 1}),
    "cycle-numbers": (lambda: sn.cycle(sn.ising(3), SPINS, gamma=3, commutator=True, digits=30), {}),
    "fluctuations": (lambda: sn.fluctuations(EMITTER, of="n", tilt="s"), {"k": 2, "s": "0.3"}),
    "fluctuations-numbers": (lambda: sn.fluctuations(sn.ising(2), SPINS, of="work", periods=3, digits=20), {}),
    "evolve": (lambda: sn.evolve(sn.ising(1), tau=sn.tau), {"beta": "0.8", "h": "0.3", "tau": 2, "t": "0.5"}),
    "floquet": (lambda: sn.floquet(sn.ising(1), gamma=2), SPINS),
    "passage": (lambda: sn.passage(sn.ising(2), start="k=1", to=["k=0", "k=2"]), SPINS),
    "passage-at-time": (lambda: sn.passage(EMITTER, start="a", to="b", t="t"), {"k": 2, "t": "0.5"}),
    "correlation": (lambda: sn.correlation(EMITTER, of="n"), {"k": 2, "lag": "0.4"}),
    "correlation-power": (lambda: sn.correlation(sn.ising(1), of="heat", omega=sn.omega), SPINS | {"omega": 2}),
    "verify": (lambda: sn.verify(sn.ness(sn.ising(2))), None),
}
EVALUABLE = [name for name, (_, point) in KINDS.items() if point is not None]


@cache
def result(name):
    return KINDS[name][0]()


GENERAL = {"beta": "0.75", "h": "0.375", "tau": "2.5", "t": "0.5", "lag": 1, "s": "0.25"}
_OPTIONS = {
    "fluctuations": {"of": "work", "tilt": "s"},
    "evolve": {"start": "k=0"},
    "floquet": {},
    "passage": {"start": "k=0", "to": "k=1"},
    "correlation": {"of": "magnetization"},
}
IN_EVERY_FORM = [
    ("fluctuations", "form", "compact"),
    ("fluctuations", "expand", "h=0"),
    ("evolve", "form", "tanh"),
    ("floquet", "form", "rational"),
    ("passage", "form", "compact"),
    ("correlation", "form", "tanh"),
]


@cache
def in_form(command, option, value):
    return getattr(sn, command)(sn.ising(1), tau=sn.tau, **_OPTIONS[command], **{option: value})
