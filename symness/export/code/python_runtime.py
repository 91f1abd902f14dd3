"""The fixed parts of an exported Python module."""

from symness.algebra.guarded import SMOOTH_FUNCTIONS

_SMOOTH = "def {0}(x):\n    return _nudged(mp.{0}(_nudged(x)))"
_WITH_ZEROS = "def {0}(x):\n    return _watched(_nudged(mp.{0}(_nudged(x))), min(1, abs(x)))"
FUNCTIONS = {name: _SMOOTH.format(name) for name in (*SMOOTH_FUNCTIONS, "csch")}
FUNCTIONS |= {name: _WITH_ZEROS.format(name) for name in ("log", "sin", "cos", "tan", "cot")}
FUNCTIONS["sqrt"] = "def sqrt(x):\n    return _nudged(mp.sqrt(_nudged(_real_if_near(x))))"
_EXTREME = """def {0}(*numbers):
    # A number that is only noise may lose wrongly, so each leaves a trace. The imaginary ones are of roots of noise.
    trace = mp.eps * _random.random() * max(map(abs, numbers)) + 1j * max(abs(mp.im(x)) for x in numbers)
    return {1}(map(mp.re, numbers)) + (trace if trace.imag else trace.real)"""
HELPERS = {
    "pi": "pi = mp.pi",
    "EulerGamma": "EulerGamma = mp.euler",
    "Abs": "Abs = abs",
    "re": "re = mp.re",
    "im": "im = mp.im",
    "Min": _EXTREME.format("Min", "min"),
    "Max": _EXTREME.format("Max", "max"),
    "IndexedRoot": """def IndexedRoot(index, *coefficients):
    # Aberth's iteration. It starts on the circles of the Newton polygon, since the roots may be of any size.
    c, roots = [mp.convert(x) for x in coefficients], []
    for k in range(len(c) - 1):
        above = [j for j in range(k + 1, len(c)) if c[j] or j == len(c) - 1]
        radius = max(min(mp.root(abs(c[i] / c[j]), j - i) for j in above) for i in range(k + 1))
        roots.append(radius * mp.expj(2.4 * k + 0.7))
    moving = set(range(len(roots)))
    for _ in range(10 * mp.prec):
        for k in sorted(moving):
            z = roots[k]
            value, slope = mp.polyval(c[::-1], z, derivative=True)
            if abs(value) <= 8 * len(c) * mp.eps * mp.polyval([abs(x) for x in c[::-1]], abs(z)):
                moving.remove(k)
            else:
                roots[k] -= value / (slope - value * mp.fsum(1 / (z - x) for x in roots if x is not z))
    if moving:
        raise ArithmeticError("the roots of a polynomial were not found")
    with mp.workprec(mp.prec // 2):  # rounding makes the real parts of a conjugate pair tie
        return sorted(roots, key=lambda z: (-z.real, -z.imag))[index - 1]""",
    "_is_whole": '''def _is_whole(x):
    """But for the rounding of floats, by which 0.3/0.1 is not quite 3."""
    return abs(x - mp.nint(x)) <= 1e-13 * (1 + abs(x))''',
    "_power": '''def _power(base, exponent):
    """The exponent of a base that is not positive counts steps."""
    is_count = not mp.im(base) and mp.re(base) <= 0 and _is_whole(exponent)
    return _real_if_near(base) ** (mp.nint(exponent) if is_count else exponent)''',
    "_sum": "def _sum(*terms):\n    return _watched(mp.fsum(map(_nudged, terms)), mp.fsum(terms, absolute=True))",
    "_polynomial": '''def _polynomial(variables, terms):
    """Each line of `terms` is a coefficient in hexadecimal, then the power of each variable."""
    powers, total, size = {}, mpf(0), mpf(0)
    for line in terms.splitlines():
        coefficient, *exponents = line.split()
        term = mpf(int(coefficient, 16))
        for key in enumerate(exponents):
            if key not in powers:
                powers[key] = variables[key[0]] ** int(key[1])
            term *= powers[key]
        total, size = total + _nudged(term), size + abs(term)
    return _watched(total, size)''',
}

PRECISION = '''_random = Random(0)
_noise = {"is_met": False, "is_dropped": False}


def _nudged(x):
    """A random change in the last bits, so that digits lost to cancellation differ between precisions."""
    return x * (1 + _random.getrandbits(20) * mp.eps)


def _real_if_near(x):
    """An imaginary part that is only noise must not choose the branch of a root."""
    return mp.re(x) if abs(mp.im(x)) < mp.sqrt(mp.eps) * abs(x) else mp.convert(x)


def _paired(function, old, new):
    if isinstance(new, dict):
        return {key: _paired(function, old[key], value) for key, value in new.items()}
    if isinstance(new, list):
        return [_paired(function, x, y) for x, y in zip(old, new)]
    return new if new is None else function(old, new)


def _watched(x, size):
    """What is left when terms of that size cancel to half the digits may be noise, so no result may depend on it."""
    is_noise = 0 < abs(x) < mp.ldexp(size, -mp.prec // 2)
    _noise["is_met"] |= is_noise
    return 0 * x if is_noise and _noise["is_dropped"] else x


def _settled(old, new, digits, last_try):
    if mp.isnan(new):
        raise ZeroDivisionError
    if old is None:
        raise ArithmeticError("rounding decides whether the result is defined at these values")
    if new == old or (mp.isfinite(new) and abs(new - old) <= abs(new) * mpf(10) ** (-digits - 3)):
        return mp.chop(new, abs(new) * mpf(10) ** (-digits - 3)) if hasattr(new, "_mpc_") else new
    if last_try and abs(new) < abs(old) * mpf(10) ** -100:
        return mpf(0)
    raise ArithmeticError("the formulas are undefined at these values, or need more than 5,000 extra digits")


def _converged(formulas, values, digits):
    def computed(is_dropped):
        _noise.update(is_met=False, is_dropped=is_dropped)
        return formulas(*(_nudged(mp.convert(x)) for x in values))

    def settled(new):
        return _paired(lambda x, y: _settled(x, y, digits, last_try), old, new)

    work, old = digits + 20, None
    while True:
        with mp.workdps(work):
            last_try, new = work > 2 * digits + 5000, computed(False)
            try:
                if old is not None:
                    found = settled(new)
                    return settled(computed(True)) if _noise["is_met"] else found
            except ArithmeticError as error:
                if last_try or (isinstance(error, ZeroDivisionError) and not _noise["is_dropped"]):
                    raise
        work, old = 2 * work, new


def _moved(values, places):
    with mp.workdps(2 * places):
        return [x + (abs(x) or 1) * _random.uniform(1, 1.1) * mpf(10) ** -places for x in map(mp.convert, values)]


def _evaluate(values, digits):
    """Where the formulas are 0/0, their limit."""

    def limit(far, near):
        if 2 * abs(far) < abs(near) and not mp.im(near):
            return mp.sign(near) * mp.inf
        return _settled(far, near, digits, True)

    def limits():
        far, near = (_converged(_formulas, _moved(values, k * (digits + 400)), digits + 5) for k in (1, 3))
        with mp.workdps(digits + 20):
            return _paired(limit, far, near)

    try:
        return _converged(_formulas, values, digits)
    except ArithmeticError:
        return limits()'''

FINITE = '''def _without_infinities(tree):
    """What is infinite for every small rate need not be so at a rate of 0."""
    return _paired(lambda _, x: mp.nan if x == mp.inf else x, tree, tree)'''

LONG_RUN = '''def _long_run(values, digits):
    """Return the state reached from the start, as that of a chain which is sent back there very rarely."""
    stages = _converged(_stages, values, 2 * digits + 40)
    with mp.workdps(2 * digits + 40):
        return _restarted(stages, len(STATES))


def _restarted(stages, size):
    period = mp.eye(size)
    for stage in stages:
        if "step" in stage:
            period = mp.matrix(stage["step"]).T ** int(mp.nint(stage["steps"])) * period
            continue
        W = mp.matrix(stage["rates"]).T
        W -= mp.diag([mp.fsum(W[:, i]) for i in range(size)])
        period = mp.expm(W * stage["duration"]) * period if "duration" in stage else W
    sizes = [abs(x) for x in period if x] or [mpf(1)]
    spread = min(sizes) / max(sizes)
    for i in range(size):
        period[START, i] += mp.eps * min(sizes) * spread ** (2 * size)
    order = sorted(range(size), key=lambda i: i != START)
    for k in reversed(range(1, size)):
        leaving = mp.fsum(period[j, order[k]] for j in order[:k])
        for i in order[:k]:
            period[order[k], i] /= leaving
            for j in order[:k]:
                period[j, i] += period[j, order[k]] * period[order[k], i]
    weights = {START: mpf(1)}
    for state in order[1:]:
        weights[state] = mp.fsum(period[state, i] * weight for i, weight in weights.items())
    total = mp.fsum(weights.values())
    return [mp.chop(weights[i] / total, mp.sqrt(mp.eps) * spread**size) for i in range(size)]


def _is_cut_off(values):
    """Return whether being on the edge changes where the chain ends up, which a formula cannot know."""
    here, near = (_long_run(x, 20) for x in (values, _moved(values, 400)))
    return any(abs(x - y) > 1e-12 * x + mpf(10) ** -300 for x, y in zip(here, near))'''

CLOSING = """
    def run(low, high):
        lows, highs, flux = [low], [high], 0
        for k in range((n + 1) // 2):
            low, high, flux = step(mpf(k), low, high, flux)
            lows.append(low)
            highs.append(high)
        return lows[: n // 2 + 1] + highs[: (n + 1) // 2][::-1], lows[-1] - highs[n // 2]

    _result = run(-run(0, 1)[1], run(1, 0)[1])[0]"""

MODE_SUM = """\
    _all, _one, _zero = range(n + 1), mpf(_zeroth_one()), mpf(_zeroth_zero())
    _up, _down = [_u(mpf(k)) for k in _all], [_zero] + [_d_next(mpf(k)) for k in range(n)]
    _W = mp.diag([-_up[k] - _down[k] for k in _all])  # made symmetric; its eigenvalues meet the root condition
    for k in range(n):
        _W[k, k + 1] = _W[k + 1, k] = mp.sqrt(_up[k] * _down[k + 1])
    _zeta = [_zero] + sorted(mp.eigsy(_W, eigvals_only=True), reverse=True)[1:]
    _pi, _Q = [_one], [[_one] * (n + 1)]
    for k in range(n):
        _pi.append(_pi_next(_pi[k], _up[k], _down[k + 1]))
        _Q.append([_Q_next(_zeta[j], _Q[k][j], _Q[k - 1][j], _up[k], _down[k]) for j in _all])
    _N = [_sum(*(_norm(_pi[k], _Q[k][i]) for k in _all)) for i in _all]
    _E, _rows = [_decay(z) for z in _zeta], []
    for i in _all[1:]:
        _S = [_sum(*(_overlap(_Q[k][i], _pi[n - k], _Q[n - k][j]) for k in _all)) for j in _all]
        _rows.append([_amplitude(_S[j], _E[j], 1, _N[i]) - (i == j) for j in _all])
    for j in _all[1:]:  # Gauss-Jordan, since mpmath's solver takes a badly scaled system for a singular one
        _rows[j - 1 :] = sorted(_rows[j - 1 :], key=lambda row: -abs(row[j]))
        _lead = [x / _rows[j - 1][j] for x in _rows[j - 1]]
        _rows = [[x - row[j] * y for x, y in zip(row, _lead)] for row in _rows]
        _rows[j - 1] = _lead
    _c = [_one] + [-row[0] * _one for row in _rows]
    _result = [_sum(*(_p_k(_pi[k], _c[j], _Q[k][j], _N[0]) for j in _all)) for k in _all]"""

RULE_OPENING = '''\
    n = int(mp.nint(n))

    def _remembered(function):
        """Whatever has an index out of range is 0."""
        known = cache(function)
        return lambda *at: mpf(0) if at and (min(at) < 0 or at[0] > n) else known(*at)
'''
RULE_ROOTS = '''\
    @cache
    def _roots(r):
        """Return the eigenvalues of block r, from the slowest."""
        block = mp.diag([-_diagonal(k, r) for k in range(r, n - r + 1)])
        for k in range(r, n - r):
            block[k - r, k - r + 1] = block[k - r + 1, k - r] = mp.sqrt(abs(_above(k, r) * _below(k + 1, r)))
        return sorted(mp.eigsy(block, eigvals_only=True), reverse=True)

    def _root(r, j):
        return _sum(_roots(r)[j] + 1, -1)  # its error is that of a number near 1
'''
RULE_RESULTS = {
    "response": """{
        "A": mp.re(_complete()),
        "B": -mp.im(_complete()),
        "A_linear": mp.re(_linear()),
        "B_linear": -mp.im(_linear()),
        "susceptibility": {"real": mp.re(_chi()), "imag": mp.im(_chi())},
    }""",
    "series": "[[_p(k, j) for k in range(n + 1)] for j in range(ORDER + 1)]",
    "spectrum": "[_zeta(r, j) for r in range(n // 2 + 1) for j in range(n - 2 * r + 1)]",
}
