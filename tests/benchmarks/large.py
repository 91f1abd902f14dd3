"""What is timed for large chains and smooth drives, with the fastest SciPy routes found. It is run as cases.py is."""

import json
import sys
import tempfile
from functools import partial, reduce

import numpy as np
import scipy
from cases import megabytes, timed

import symness as sn

SINE, SITES = {"beta": "1.2", "h": "0.3", "wave": "sine"}, {"x[1..L]": {"limit": 1}}
ONE_WAY = {"0 -> x[1]": 1, "x[i] -> x[i+1]": 1, "x[L] -> 0": 1}
BOTH_WAYS = {"0 <-> x[1]": ["rho", "1 - rho"], "x[i] <-> x[i+1]": 1, "x[L] <-> 0": "1/2"}
SQUARE_WAVE = [{"set": {"rho": rho}, "duration": 2} for rho in ("0.8", "0.1")]
QUEUE = {"0 => n": "6*(1 + sin(pi*t/12))", "n => 0": "min(n, 12)"}
QUESTIONS = {
    "sine": lambda n, **more: sn.ness(sn.ising(n), tau=2 * n, **SINE, **more),
    "queue": lambda n, **more: sn.ness(
        sn.reactions(QUEUE, species={"n": {"limit": n}}, drive=[{"duration": 24}]), **more
    ),
    "one way": lambda n, **more: sn.ness(sn.reactions(ONE_WAY, species=SITES), L=n, **more),
    "both ways": lambda n, **more: sn.ness(sn.reactions(BOTH_WAYS, species=SITES, drive=SQUARE_WAVE), L=n, **more),
    "torus": lambda n, **more: sn.ness(sn.ising(lattice="torus", rows=4, cols=n), beta="0.4", h="0.7", tau=10, **more),
}


def on_a_line(rates, size, length, closing):
    """Integrate the whole matrix of a birth-death chain, whose rates up and down are `rates(t)`."""

    def slope(t, y):
        (up, down), y = rates(t), y.reshape(size, size)
        return -np.diff(up[:, None] * y[:-1] - down[:, None] * y[1:], axis=0, prepend=0, append=0).ravel()

    end = scipy.integrate.solve_ivp(
        slope, (0, length), np.eye(size).ravel(), "DOP853", [length], rtol=1e-12, atol=1e-15
    )
    return np.linalg.solve(np.eye(size) - end.y.reshape(size, size)[::closing] + 1, np.ones(size))


def scipy_sine(n, tau=None):
    k, tau = np.arange(n), tau or 2 * n

    def rates(t):
        field = np.tanh(1.2 * (2 * k - n + 1) / (n - 1) + 0.36 * np.sin(np.pi * t / tau))
        return (n - k) * (1 + field) / (2 * n), (k + 1) * (1 - field) / (2 * n)

    return on_a_line(rates, n + 1, tau, -1)


def scipy_queue(n):
    served = np.minimum(np.arange(1, n + 1), 12)
    return on_a_line(lambda t: (np.full(n, 6 + 6 * np.sin(np.pi * t / 12)), served), n + 1, 24, 1)


def lattice_gas(n, enter, leave, back):
    """Return the generator. The pairs `enter` and `leave` hold the rates at the left and at the right end."""
    x, last = np.arange(2**n), 1 << n - 1
    moves = [(1, 0, enter[0]), (1, 1, leave[0]), (last, 0, enter[1]), (last, last, leave[1])]
    moves += [(3 << i, site << i, rate) for i in range(n - 1) for site, rate in ((1, 1), (2, back))]
    parts = [
        (s := x[x & bits == before], s ^ bits, np.full(len(s), rate, float)) for bits, before, rate in moves if rate
    ]
    sources, targets, rates = map(np.concatenate, zip(*parts))
    return scipy.sparse.csr_matrix((rates, (targets, sources)), (2**n, 2**n)), np.bincount(sources, rates)


def fixed_point(solver, carry, size, **options):
    operator = scipy.sparse.linalg.LinearOperator((size, size), lambda p: p - carry(p) + p.mean(), dtype=float)
    for _ in range(5):  # BiCGSTAB can break down, and then goes on from where it stopped
        options["x0"], failed = solver(operator, np.full(size, 1 / size), **options)
        if not failed:
            return options["x0"]
    raise ArithmeticError("SciPy did not converge")


def scipy_one_way(n):
    rates, exits = lattice_gas(n, (1, 0), (0, 1), 0)
    jumps, start = (rates @ scipy.sparse.diags(1 / exits)).tocsr(), np.random.default_rng(0).random(2**n) / 2 ** (n - 1)
    p = fixed_point(scipy.sparse.linalg.bicgstab, jumps.dot, 2**n, x0=start, rtol=1e-12) / exits
    return p / p.sum()


def scipy_both_ways(n):
    stages = []
    for rho in (0.8, 0.1):
        rates, exits = lattice_gas(n, (rho, 0.5), (1 - rho, 0.5), 1)
        law = scipy.stats.poisson(2 * exits.max())
        step = (rates + scipy.sparse.diags(exits.max() - exits)).tocsr() / exits.max()
        stages.append((step, law.pmf(np.arange(law.isf(1e-15), -1, -1))))

    def through(p, stage):
        return reduce(lambda total, weight: stage[0] @ total + weight * p, stage[1], 0 * p)

    return fixed_point(scipy.sparse.linalg.gmres, partial(reduce, through, stages), 2**n, rtol=1e-11, restart=60)


PEERS = {"sine": scipy_sine, "queue": scipy_queue, "one way": scipy_one_way, "both ways": scipy_both_ways}


def steady(name, n, tool):
    """The first probability is returned, so that the tools can be compared with each other."""
    options = {"floats": tool == "floats"}
    work = PEERS[name] if tool == "SciPy" else lambda size: QUESTIONS[name](size, **options).p
    work(3)  # imports are not timed
    p, seconds = timed(work, n)
    return {"seconds": seconds, "megabytes": megabytes(), "states": len(p), "p": float(p[0])}


def swept(tool):
    """The steady state of 10 spins in a sine wave, at 100 periods."""

    def work(taus):
        if tool == "SciPy":
            return [scipy_sine(10, tau)[0] for tau in taus]
        return sn.sweep(sn.ness, sn.ising(10), tau=taus, **SINE, floats=True).array("p[k=0]")

    work([1, 2])
    p, seconds = timed(work, list(range(1, 101)))
    return {"seconds": seconds, "p": float(sum(p))}


def storm(n):
    """Storm's sound solver bounds one number: the chance that the last site is full, which is the current."""
    import stormpy

    sites = "".join(f"x{i}: [0..1] init 0;\n" for i in range(n))
    hops = "".join(f"[] x{i}=1 & x{i + 1}=0 -> 1: (x{i}'=0) & (x{i + 1}'=1);\n" for i in range(n - 1))
    ends = f"[] x0=0 -> 1: (x0'=1);\n[] x{n - 1}=1 -> 1: (x{n - 1}'=0);\n"

    def current(path):
        program = stormpy.parse_prism_program(path, prism_compatibility=True)
        [question] = stormpy.parse_properties(f"LRA=? [x{n - 1}=1]", program)
        model = stormpy.build_model[float](program, [question])
        found = stormpy.model_checking(model, question, environment=stormpy.environments.sound())
        return found.get_value(model.initial_states[0])

    with tempfile.NamedTemporaryFile("w", suffix=".pm") as file:
        file.write(f"ctmc\nmodule gas\n{sites}{hops}{ends}endmodule\n")
        file.flush()
        value, seconds = timed(current, file.name)
    return {"seconds": seconds, "error": abs(float(value) * (4 * n + 2) / (n + 2) - 1)}


if __name__ == "__main__":
    name, *arguments = json.loads(sys.argv[1])
    print(json.dumps(globals()[name](*arguments)))
