"""A rule with indices as Python: one function for each letter, which remembers its values."""

from collections.abc import Callable, Iterator

import sympy

from symness.errors import InputError
from symness.theory.answer import Answer
from symness.theory.paper.indexed import BY_ORDER, explicit, last_order, parts

_OPENING = '''\
    n = int(mp.nint(n))

    def _remembered(function):
        """Whatever has an index out of range is 0."""
        known = cache(function)
        return lambda *at: mpf(0) if at and (min(at) < 0 or at[0] > n) else known(*at)
'''
_ROOTS = '''\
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
_RESULTS = {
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


def reference(name: str) -> str:
    """Return the code for an index, or for a name of the rule such as `u[k-1]`."""
    letter, indices = parts(name)
    return f"mpf({name})" if name in ("n", "k", "r", "j") else f"_{letter}({', '.join(indices)})"


def body(answer: Answer, code: Callable[[sympy.Expr], str]) -> Iterator[str]:
    """Yield the lines that leave the value of the rule in `_result`."""
    by_letter: dict[str, list[tuple[list[str], sympy.Expr]]] = {}
    for name, formula in explicit(answer.data["rule"]).items():
        by_letter.setdefault(parts(name)[0], []).append((parts(name)[1], formula))
    yield _OPENING
    for letter, (*special, (pattern, formula)) in by_letter.items():
        yield "    @cache" if letter == BY_ORDER else "    @_remembered"
        yield f"    def _{letter}({', '.join(x[0] for x in pattern)}):"
        for own, value in special:
            test = " and ".join(f"{x[0]} == {i}" for x, i in zip(pattern, own) if i.isdigit())
            yield f"        if {test}:\n            return {code(value)}"
        yield from (f"        {x[0]} -= 1" for x in pattern if x.endswith("+1"))
        yield f"        return {'0 if n == 1 else ' * (letter == 'K')}{code(formula)}\n"
    if "zeta" in by_letter:
        yield _ROOTS
    order = str(last_order(answer.options))
    yield f"    _result = {_RESULTS[answer.options['of']].replace('ORDER', order)}"


def refuse_rule(answer: Answer, language: str) -> None:
    if "rule" in answer.data:
        raise InputError(f"this rule exports as Python alone; for {language}, export {answer.options['of']} at one n")
