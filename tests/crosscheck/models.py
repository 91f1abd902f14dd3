"""Seeded small models. Each is drawn as the call that builds it, so that a fault prints as a program."""

import re
from itertools import pairwise
from typing import NamedTuple

import pandas

import symness as sn

CONSTANT = [1, 1, 2, "1/2", "3/4", 0]
IN_K = ["k", "k", "2*k", "k/2", "k^2", "k*x", "k/(1 + x)"]
IN_X = ["x", "x", "exp(x)/2", "exp(-x)", "1/(1 + exp(x))", "x/(exp(x) - 1)", "max(x, 1/2)", "min(1, exp(-x))"]
SETTINGS = [0, 1, "1/2", "3/2", "a", "a", "a/2"]
VARYING = ["a*t/tau", "1 + a*sin(2*pi*t/tau)/2", "a*t^2", "1 + 1/(1 + t)^2"]


class Call(NamedTuple):
    function: str
    arguments: list
    keywords: dict

    def __call__(self):
        keywords = {name: pandas.DataFrame(x) if isinstance(x, Table) else x for name, x in self.keywords.items()}
        return getattr(sn, self.function)(*self.arguments, **keywords)

    def __str__(self):
        words = [*map(repr, self.arguments), *(f"{name}={x!r}" for name, x in self.keywords.items())]
        return f"sn.{self.function}({', '.join(words)})"


def _timing(rng):
    if rng.random() < 0.5:
        return {"duration": rng.choice(["tau", "tau", 1, "1/2"])}
    return {"steps": rng.choice([1, 1, 2, 3]), "dt": rng.choice(["dt", "dt", "1/4", "1/8", "1/2"])}


def undriven(rng, edges):
    return None


def one_stage(rng, edges):
    return [_timing(rng)]


def stages(rng, edges):
    return [{"set": {"x": x}, **_timing(rng)} for x in rng.sample(SETTINGS, rng.choice([2, 2, 3]))]


def varying(rng, edges):
    rest = [{"set": {"x": rng.choice(SETTINGS)}, **_timing(rng)}] if rng.random() < 0.5 else []
    return [{"set": {"x": rng.choice(VARYING)}, "duration": "tau"}, *rest]


def _jump(rng, edges):
    """Along edges of the chain or against them, and at times for certain."""
    ends = rng.sample([edge.split(" -> ")[:: rng.choice([1, -1])] for edge in edges], min(len(edges), 2))
    chances = ["1/4", "1/2", "a/2", "1/(2 + k)", 1]
    jump = {
        f"{a} {rng.choice(['->', '<->'])} {b}": rng.choice(chances) for a, b in {frozenset(x): x for x in ends}.values()
    }
    return {"jump": jump, **rng.choice([{}, {}, {"channel": "bath"}, {"set": {"x": 1}}])}


def kicked(rng, edges):
    drive = rng.choices([one_stage, stages, varying], [6, 4, 1])[0](rng, edges)
    for _ in range(rng.choice([1, 1, 2])):
        drive.insert(rng.randint(0, len(drive)), _jump(rng, edges))
    return drive


class Table(dict):
    """The columns of a data frame, which is made only when the model is."""

    def __repr__(self):
        return f"pandas.DataFrame({dict(self)})"


def table(rng, edges):
    rows = rng.randint(2, 4)
    return Table(duration=rng.choices([0.5, 0.25, 1.0, "tau"], k=rows), x=rng.choices(SETTINGS, k=rows))


DRIVES = {undriven: 6, one_stage: 3, stages: 8, varying: 1, kicked: 6, table: 1}
"""Each draws a drive for a chain with the given edges, and has a weight."""


def _rates(rng, states):
    """One-way, zero and equal rates all occur, and the chain need not be connected."""
    pairs = [(a, b) for a in states for b in states if a != b]
    shape = rng.choice(["ring", "line", "one-way line", "any", "any"])
    forward = list(pairwise(states))
    edges = {
        "ring": [*forward, (states[-1], states[0]), *rng.sample(pairs, rng.randint(0, 2))],
        "line": [*forward, *((b, a) for a, b in forward)],
        "one-way line": forward,
        "any": rng.sample(pairs, rng.randint(2, min(len(pairs), 6))),
    }[shape]
    pool = [rng.choice(rng.choice([CONSTANT, CONSTANT, IN_K, IN_X])) for _ in range(3)]
    return {f"{a} -> {b}": rng.choice(pool) for a, b in edges}


def _parameters(drive):
    """A name may be declared and never used."""
    used = re.findall(r"\w+", str(drive))
    return ["k", "x", "y", *(name for name in ("a", "tau", "dt") if name in used)]


def chain(rng):
    states = list("ABCD")[: rng.choice([2, 2, 3, 3, 3, 4])]
    rates = _rates(rng, states)
    keywords = {"states": states, "observables": {"o": [rng.choice([0, 1, 2, -1] * 3 + ["x", "y"]) for _ in states]}}
    if edges := [edge for edge, rate in rates.items() if rate]:
        keywords["counters"] = {"n": {rng.choice(edges): rng.choice([1, 1, -1, 2])}}
    if rng.random() < 0.3:
        keywords["channels"] = {"bath": {"A -> B": rng.choice(IN_X), "B -> A": rng.choice([1, "k"])}}
    if rng.random() < 0.5:
        keywords["energies"] = [rng.choice([0, 1, "x", "-x/2"]) for _ in states]
    drive = rng.choices(list(DRIVES), DRIVES.values())[0](rng, sorted(rates))
    if drive:
        keywords["drive"] = drive
        if jumps := [edge for stage in drive if "jump" in stage for edge in stage["jump"]]:
            keywords.setdefault("counters", {})["m"] = {jumps[0].replace("<->", "->"): 1}
        if len(drive) - bool(jumps) == 1 and rng.random() < 0.4:
            keywords["reversal"] = {states[0]: states[-1]}
    if rng.random() < 0.7:
        keywords["parameters"] = _parameters(drive)
    return Call("chain", [rates], keywords)


def matrices(rng):
    """One or two stochastic matrices, which may hold certain jumps."""
    size = rng.choice([2, 3])
    rows = {2: [["1-k", "k"], ["1/4", "3/4"], [0, 1], [1, 0]], 3: [["1-k", "k", 0], ["1/2", "1/4", "1/4"], [0, 0, 1]]}

    def matrix():
        return [rng.sample(rng.choice(rows[size]), size) for _ in range(size)]

    keywords = {"direction": "rows", "parameters": ["k"], "observables": {"o": list(range(size))}}
    return Call("chain", [matrix() for _ in range(rng.choice([1, 2]))], keywords)


def spins(rng):
    keywords = rng.choice(
        [{}, {}, {}, {}, {"rule": "metropolis"}, {"lattice": "path"}, {"lattice": "ring"}, {"wave": "sine"}]
    )
    if not keywords and rng.random() < 0.2:
        reset = {"jump": {rng.choice(["k=1 -> k=0", "k=1 <-> k=0"]): rng.choice(["1/2", "a/2"])}}
        keywords = {"drive": rng.sample([reset, {"set": {"h": "-h"}, **_timing(rng)}], 2)}
    return Call("ising", [rng.choice([1, 2, 2, 3])], keywords)


NETWORKS = [
    ({"A": 1, "B": 0}, ["A -> B", "B -> A", "A <-> B", "A -> A", "B <=> A"], ["A", "B"]),
    ({"A": 2, "B": 0}, ["2 A <-> B", "A <-> B", "B => A", "A + B -> 2 B"], ["A", "A*B"]),
    ({"A": {"limit": 2}}, ["0 <-> A", "0 => A", "A -> 0", "A <-> 2 A", "0 -> 2 A", "0 -> 0"], ["A", "(A - 1)^2"]),
    ({"A": {"cutoff": 2, "start": 1}}, ["0 <-> A", "A -> 2 A", "A => 0", "2 A -> 0"], ["A"]),
    ({"s[1..2]": {"limit": 1}}, ["0 <-> s[1]", "s[i] -> s[i+1]", "s[i+1] -> s[i]", "s[i] -> 0"], ["s[2]", "sum(s[j])"]),
    ({"s[1..2]": {"ring": True, "start": 2}}, ["s[i] <-> s[i+1]", "s[i] => s[j]", "s[1] -> s[2]"], ["s[1]"]),
    ({"s[0..2]": {"ring": True, "start": 1}}, ["s[i] <-> s[i+1]", "s[i] -> s[i-1]", "s[0] <-> s[1]"], ["s[1]"]),
]
"""Species, reactions among them, and formulas in their counts."""


def reactions(rng):
    """Reactions may join the same states, change nothing, or be the reverses of each other."""
    species, texts, counts = rng.choice(NETWORKS)

    def rate():
        plain = rng.choice(rng.choice([CONSTANT, CONSTANT, IN_K, IN_X]))
        return rng.choice(["{}", "{}", "{}", "{}*(1 + {})", "{}/(k + {})", "{} + {}"]).format(plain, rng.choice(counts))

    def drawn(most):
        return {x: [rate(), rate()] if "<" in x else rate() for x in rng.sample(texts, rng.randint(1, most))}

    table, keywords = drawn(3), {"observables": {"o": f"{rng.choice([1, 1, 'x'])}*{rng.choice(counts)}"}}
    if rng.random() < 0.3:
        table["bath"] = drawn(2)
    if rng.random() < 0.5:
        keywords["energy"] = f"{rng.choice([1, 'x', '-x/2'])}*{rng.choice(counts)}"
    edges = [f"{a} -> {b}" for a, b in (re.split(" <?[-=]> ", x) for x in texts) if a != b and "j" not in b]
    if drive := rng.choices(list(DRIVES), DRIVES.values())[0](rng, edges):
        keywords["drive"] = drive
    return Call("reactions", [table, species], keywords | {"parameters": _parameters(drive)})


MODELS = {chain: 14, reactions: 5, matrices: 2, spins: 4}
"""Each draws a model, and has a weight."""


def draw_model(rng):
    return rng.choices(list(MODELS), MODELS.values())[0](rng)
