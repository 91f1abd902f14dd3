"""Comparisons, and a brute force on all configurations that uses nothing from symness."""

import mpmath
import sympy
from mpmath import mp


def number(x):
    return x._to_mpmath(mp.prec) if isinstance(x, sympy.Expr) else mp.convert(x)


def assert_close(got, expected, digits, zero=0):
    """Relative to each expected value, however small; values below `zero` count as equal."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_close(got[key], value, digits, zero)
    elif isinstance(expected, list | tuple | sympy.MatrixBase):
        for x, y in zip(got, expected, strict=True):
            assert_close(x, y, digits, zero)
    elif expected is None or isinstance(expected, bool):
        assert got == expected
    else:
        with mp.workdps(digits + 20):
            x, y = number(got), number(expected)
            assert x == y or abs(x - y) <= abs(y) * mp.mpf(10) ** -digits + zero, (x, y)


def complete(n):
    return [(i, j, mp.one / (n - 1)) for i in range(n) for j in range(i)]


def glauber(n, bonds, beta, h, flip=None):
    """W on the 2^n configurations."""
    W, beta, h = mp.zeros(2**n), mp.mpf(beta), mp.mpf(h)
    for c in range(2**n):
        spins = [1 if c >> i & 1 else -1 for i in range(n)]
        for k in range(n):
            field = h + sum(mp.convert(s) * spins[i + j - k] for i, j, s in bonds if k in (i, j))
            rate = (flip(2 * beta * spins[k] * field) if flip else (1 - spins[k] * mp.tanh(beta * field)) / 2) / n
            W[c ^ 1 << k, c] += rate
            W[c, c] -= rate
    return W


def fixed_point(M):
    A = M - mp.eye(M.rows)
    A[0, :] = mp.ones(1, M.rows)
    return list(mpmath.lu_solve(A, [1] + [0] * (M.rows - 1)))


def driven(n, beta, h, dt, gamma, bonds=None, flip=None):
    """The fixed point of a whole period, with no use of the reversal symmetry."""
    with mp.workdps(120):
        bonds = complete(n) if bonds is None else bonds
        up, down = (mp.eye(2**n) + mp.mpf(dt) * glauber(n, bonds, beta, s * mp.mpf(h), flip) for s in (1, -1))
        return fixed_point(down**gamma * up**gamma)


def by_ups(p):
    with mp.workdps(120):
        return [mp.fsum(x for c, x in enumerate(p) if c.bit_count() == k) for k in range(len(p).bit_length())]


def is_zero(formula):
    return sympy.cancel(sympy.S(formula).rewrite(sympy.exp)) == 0
