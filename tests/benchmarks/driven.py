"""What is timed in continuous time and in counting. It is run as cases.py is."""

import json
import sys
import tempfile
from functools import partial
from pathlib import Path

import driven_peers as peers
import mpmath
import numpy as np
from cases import _command, timed, worst_error

import symness as sn

BETA, FIELD = "1.2", "0.3"
POINT = {"beta": BETA, "h": FIELD}


def _steady(n, tau, wave, digits):
    return sn.ness(sn.ising(n), POINT, tau=tau, wave=wave, digits=digits).p


def sine_reference(n, tau):
    p, seconds = timed(_steady, n, tau, "sine", 32)
    return {"seconds": seconds, "p": [mpmath.nstr(x, 32) for x in p]}


def sine_wave(tool, n, tau, reference):
    with mpmath.workdps(40):
        truth, floats = [mpmath.mpf(x) for x in reference], (n, float(BETA), float(FIELD), tau)
    _steady(1, 1, "sine", 5)  # imports are not timed
    if tool.startswith("QuTiP"):
        peers.qutip_sine(2, 1, 1, 1)
    routes = {
        "symness, 15 digits": partial(_steady, n, tau, "sine", 15),
        "symness, 25 digits": partial(_steady, n, tau, "sine", 25),
        "scipy.integrate.solve_ivp": partial(peers.scipy_sine, *floats),
        "QuTiP MESolver": partial(peers.qutip_sine, *floats),
        "mpmath.odefun": partial(peers.mpmath_half_period, n, BETA, FIELD, tau, truth, 25),
    }
    p, seconds = timed(routes[tool])
    return {"seconds": seconds, "error": worst_error(p, truth)}


def square_wave(tool, n, tau):
    truth = _steady(n, tau, "square", 30)
    if tool == "symness":
        p, seconds = timed(_steady, n, tau, "square", 15)
    else:
        p, seconds = timed(peers.scipy_square, n, float(BETA), float(FIELD), tau)
    return {"seconds": seconds, "error": worst_error(p, truth)}


def ring_cumulants(tool, size):
    rates = {(i, (i + way) % size): 1 + i % 5 + 2 * (way == 1) for i in range(size) for way in (1, -1)}

    def ours(digits):
        ring = sn.chain({f"s{i} -> s{j}": rate for (i, j), rate in rates.items()})
        return sn.fluctuations(ring, of="s0 -> s1", order=3, digits=digits).cumulants

    route = partial(ours, 15) if tool == "symness" else partial(peers.qutip_cumulants, size, rates)
    route()
    cumulants, seconds = timed(route)
    return {"seconds": seconds, "error": worst_error(cumulants, ours(30))}


def work_cumulants(drive):
    model = sn.ising(100)
    work = sn.cycle(model, POINT, **drive).work
    _, steady = timed(partial(sn.ness, model, POINT, **drive))
    found, seconds = timed(partial(sn.fluctuations, model, POINT, of="work", order=4, **drive))
    assert worst_error(found.cumulants[:1], [work]) < 1e-14
    return {"seconds": seconds, "ness": steady}


def first_derivative(drive):
    state = partial(sn.ness, sn.ising(100), **drive, h=FIELD)
    low, high = (state(beta=f"{BETA} + {sign}*10^-20", digits=50).p for sign in (-1, 1))
    state(beta=1, diff="beta")  # imports are not timed
    (_, steady), (found, seconds) = timed(partial(state, beta=BETA)), timed(partial(state, beta=BETA, diff="beta"))
    assert worst_error(found.p, [(y - x) * 10**20 / 2 for x, y in zip(low, high)]) < 1e-14
    return {"seconds": seconds, "ness": steady}


def continuous_command(name, n, tau):
    output, cost = _command(f"{name} n={n} tau={tau} beta={BETA} h={FIELD} --format json")
    p = np.array(json.loads(output)["p"], float).reshape(-1, n + 1)[0]
    np.testing.assert_allclose(p, peers.scipy_square(n, float(BETA), float(FIELD), min(float(tau), 1e4)), 1e-8)
    return cost


def floquet_command(n, tau):
    output, cost = _command(f"floquet n={n} tau={tau} beta=1.25 h=0.2 --top 2 --format json")
    assert worst_error(json.loads(output)["decay_rates"][1:], [peers.scipy_decay_rate(n, 1.25, 0.2, tau)]) < 1e-8
    return cost


def dense_spectrum_command(size):
    matrix = np.random.default_rng(0).random((size, size))
    matrix /= matrix.sum(axis=1, keepdims=True)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder) / "matrix.txt", matrix)
        output, cost = _command(f"spectrum --matrix {path} --top 3 --format json")
    second = json.loads(output)["eigenvalues"][1]["value"]
    assert abs(mpmath.mpf(second) + 1 - np.sort(np.linalg.eigvals(matrix).real)[-2]) < 1e-12
    return cost


if __name__ == "__main__":
    name, *arguments = json.loads(sys.argv[1])
    print(json.dumps(globals()[name](*arguments)))
