"""An answer as a Python module that needs mpmath alone."""

import keyword
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Decimal
from math import inf

import sympy
from flint import fmpz

from symness.algebra.definitions import integration_variables, needed
from symness.algebra.polynomial import Polynomial
from symness.errors import InputError
from symness.evaluation.program import Terms
from symness.export.code import python_runtime as runtime
from symness.export.code.identifiers import identifiers
from symness.export.inline import Notation
from symness.export.layout import heading, inequality
from symness.export.nodes import Call, Node, Number, Power, Sum, arranged
from symness.model.problem import Problem
from symness.numerics.certify import Complex
from symness.theory.answer import Answer
from symness.theory.domain import Domain
from symness.theory.functions import Function
from symness.theory.paper.indexed import BY_ORDER, explicit, last_order, parts
from symness.theory.paper.mode_sum import INPUTS
from symness.theory.paper.recurrence import STEP_INPUTS, STEP_OUTPUTS
from symness.trees import Tree, leaves

_INLINE_TERMS = 150
_TIDIED_DEFINITIONS = 500
_INTEGRAL = "mp.quad(lambda {s}: {f}, mp.linspace(0, 1, 9))"
_CALLED = ("mp", "mpf", "all", "map", "max", "range", "step", "run", "ValueError")
"""What the functions that take the user's parameters refer to."""
_RESERVED = {*keyword.kwlist, *runtime.FUNCTIONS, *runtime.HELPERS, *_CALLED, "digits"}
_REFUSAL = (
    'raise ValueError("a rate of 0, or a certain jump, may change the states that are reached, '
    'so the formulas do not hold; derive the result again with these values set")'
)


class _Python(Notation):
    """Python's notation. Sums go through a function, which exposes the digits that they lose."""

    def _write(self, node: Node) -> tuple[str, int]:
        if isinstance(node, Sum) and len(node.terms) > 1:
            node = Call("_sum", [Sum([term]) for term in node.terms])
        if isinstance(node, Power) and not isinstance(node.exponent, Number):
            node = Call("_power", [node.base, node.exponent])
        if isinstance(node, Call) and node.function.startswith("sum_"):
            node = Call("_sum", [Number(f"*({self(node.arguments[0])} for {node.function[-1]} in range(n + 1))")])
        if isinstance(node, Call) and node.function == "binomial":
            node = Call("mp.binomial", node.arguments)
        return super()._write(node)


def _code(tree: Tree, notation: Notation, indent: str = "    ", tidy: bool = True) -> str:
    if isinstance(tree, dict | list | tuple):
        keys = [f"{key!r}: " for key in tree] if isinstance(tree, dict) else [""] * len(tree)
        branches = tree.values() if isinstance(tree, dict) else tree
        body = "".join(f"{indent}    {key}{_code(x, notation, indent + '    ')},\n" for key, x in zip(keys, branches))
        return ("{\n%s%s}" if isinstance(tree, dict) else "[\n%s%s]") % (body, indent)
    if tree is None or isinstance(tree, bool | str):
        return repr(tree)
    if isinstance(tree, Complex):
        return f"mp.mpc('{tree.real}', '{tree.imag}')"
    if isinstance(tree, Decimal) or tree == inf:
        return f"mpf('{str(tree).lower()}')"
    if isinstance(tree, Polynomial) and len(tree) > _INLINE_TERMS:
        terms = Terms(tree)
        rows = zip(terms.coefficients, terms.exponents.tolist())
        table = "\n".join(f"{int(c):x} {' '.join(map(str, row))}" for c, row in rows)
        return f'_polynomial([{", ".join(notation.name(x.name) for x in terms.symbols)}], """\\\n{table}""")'
    return notation(arranged(tree, tidy))


def _whole_number(text: str) -> str:
    return text if len(text) < 4_000 else hex(int(fmpz(text)))


def _stages(problem: Problem) -> list[dict[str, object]]:
    """Return one period for the exported code: each piece as its step matrix or its rates, by source."""
    stages: list[dict[str, object]] = []
    for stage in problem.timeline.pieces:
        flows = problem.model_in(stage).flows([problem.value(x) for x in problem.ingredients(stage)])
        table = [[column.get(j, 0) for j in range(len(flows))] for column in flows]
        if not problem.is_driven:
            return [{"rates": table}]
        if not stage.is_discrete:
            stages.append({"rates": table, "duration": problem.value(stage.extent)})
            continue
        dt = problem.value(stage.dt)
        step = [[1 - dt * sum(row) if i == j else dt * x for j, x in enumerate(row)] for i, row in enumerate(table)]
        stages.append({"step": step, "steps": problem.value(stage.extent)})
    return stages


def _edge_guards(answer: Answer, notation: Notation, arguments: str) -> tuple[str, list[str]]:
    """Return the lines that catch a vanishing rate or a certain jump, and the functions that they call."""
    problem, domain, lines, called = answer.problem, Domain(answer), [], []
    problem = problem.held(answer.options.get("stage", 1)) if answer.quantity.holds_stage else problem
    is_solvable = not problem.is_smooth and set(problem.unset(problem.formulas())) <= set(answer.parameters)
    if domain.chances and problem.start and (start := problem.start.state) and is_solvable and "states" in answer.data:
        remedy = f"return _long_run([{arguments}], digits)" if answer.is_weights else _REFUSAL
        lines += [f"if _is_cut_off([{arguments}]):", f"    {remedy}"]
        called += [f"START = {problem.model.space.index(start)}", runtime.LONG_RUN]
        called.append(f"def _stages({arguments}):\n    return {_code(_stages(problem), notation)}")
    elif domain.may_jump:  # more may change than the state in which the chain ends up
        lines.append(_REFUSAL)
    if inf in leaves(answer.main) and _REFUSAL not in lines:
        lines.append(f"return _without_infinities(_evaluate([{arguments}], digits))")
        called.append(runtime.FINITE)
    if not (domain.chances and lines):
        return "", []
    guard = f"    if not all(_converged(_chances, [{arguments}], 5)):\n" + "".join(f"        {x}\n" for x in lines)
    return guard, [f"def _chances({arguments}):\n    return {_code(domain.chances, notation)}", *called]


def _domain_guards(answer: Answer, notation: Notation, arguments: str) -> tuple[str, list[str]]:
    """Return the lines that refuse values outside the domain, and the function that they call."""
    domain = Domain(answer)
    refusals = {
        f"mp.re({_code(loose, notation)}) < 0": f"the formulas hold only where {inequality(bound)}"
        for bound, loose in zip(domain.bounds, domain.loose_bounds)
    }
    for end in domain.open_ends:
        where = inequality(end, strict=True)
        refusals[f"mp.re({_code(end, notation)}) < 1e-30"] = f"the formulas hold only where {where}, not on that edge"
    for time, count in domain.counts.items():
        refusals[f"not _is_whole({_code(count, notation)})"] = f"the formulas hold only at whole steps; change {time}"
    if not refusals:
        return "", []
    checks = "".join(f"\n    if {test}:\n        raise ValueError({text!r})" for test, text in refusals.items())
    call = f"    with mp.workdps(40):\n        _check(*map(mp.convert, [{arguments}]))\n"
    return call, [f"def _check({arguments}):{checks}"]


def _mode_sum(answer: Answer, notation: Notation) -> Iterator[str]:
    """Yield the code of a sum over modes, with one inner function for each formula."""
    for name, formula in answer.main.items():
        yield f"    def _{name}({', '.join(map(notation.name, INPUTS[name]))}):"
        for used, meaning in needed(answer.definitions, [formula]).items():
            code = _code(meaning, notation).replace("_sum(n, -1)", "max(n - 1, 1)")  # a lone spin has no coupling
            yield f"        {notation.name(used)} = {code}"
        yield f"        return {_code(formula, notation)}\n"


def _reference(name: str) -> str:
    """Return the code for an index, or for a name of the rule such as `u[k-1]`."""
    letter, indices = parts(name)
    return f"mpf({name})" if name in ("n", "k", "r", "j") else f"_{letter}({', '.join(indices)})"


def _rule(answer: Answer, code: Callable[[sympy.Expr], str]) -> Iterator[str]:
    """Yield the lines that leave the value of a rule in `_result`, with one cached function for each letter."""
    by_letter: dict[str, list[tuple[list[str], sympy.Expr]]] = {}
    for name, formula in explicit(answer.data["rule"]).items():
        by_letter.setdefault(parts(name)[0], []).append((parts(name)[1], formula))
    yield runtime.RULE_OPENING
    for letter, (*special, (pattern, formula)) in by_letter.items():
        yield "    @cache" if letter == BY_ORDER else "    @_remembered"
        yield f"    def _{letter}({', '.join(x[0] for x in pattern)}):"
        for own, value in special:
            test = " and ".join(f"{x[0]} == {i}" for x, i in zip(pattern, own) if i.isdigit())
            yield f"        if {test}:\n            return {code(value)}"
        yield from (f"        {x[0]} -= 1" for x in pattern if x.endswith("+1"))
        yield f"        return {'0 if n == 1 else ' * (letter == 'K')}{code(formula)}\n"
    if "zeta" in by_letter:
        yield runtime.RULE_ROOTS
    order = str(last_order(answer.options))
    yield f"    _result = {runtime.RULE_RESULTS[answer.options['of']].replace('ORDER', order)}"


def refuse_rule(answer: Answer, language: str) -> None:
    if "rule" in answer.data:
        raise InputError(f"this rule exports as Python alone; for {language}, export {answer.options['of']} at one n")


def checks_validity(answer: Answer) -> bool:
    """Return whether the code must look for a negative entry, since an approximation may fail to be a distribution."""
    is_needed = bool(answer.quantity.when_evaluated) and "p" in answer.data
    if is_needed and "diff" in answer.options:
        raise InputError("code for a derivative cannot tell where the approximation is valid; use lambdify or evaluate")
    return is_needed


def to_python(answer: Answer) -> str:
    about = "".join(f"# {line.encode('unicode_escape').decode()}\n" for line in [*heading(answer), *answer.notes])
    imports = "from random import Random\n\n" if answer.digits is None and answer.quantity.computes else ""
    # A comment on line 1 or 2 could name an encoding, so users' text starts below them.
    imports = "from functools import cache\n" * ("rule" in answer.data) + imports
    head = f'"""Generated by symness."""\n\n{about}\n{imports}from mpmath import mp, mpf\n\n'
    if "states" in answer.data:
        head += f"STATES = {list(answer.data['states'])!r}\n"
    if answer.digits is not None or not answer.quantity.computes:
        values = _code(answer.main, Notation(), "        ")
        precision = f"with mp.workdps({(answer.digits or 15) + 5})"
        return f"{head}\n\ndef {answer.command}():\n    {precision}:\n        return {values}\n"
    main, is_recurrence = Function(answer).completed(answer.main), answer.quantity.recursion is not None
    definitions = needed(answer.definitions, leaves(main))
    parameters = ["n"] * is_recurrence + answer.parameters
    own = answer.quantity.recursion.notation if answer.quantity.recursion else {}
    in_runtime = re.findall(r"\w+", f"int {runtime.CLOSING} {runtime.MODE_SUM}") if own else ()
    reserved = {*_RESERVED, *({*in_runtime} - {*own, *definitions, "n"})}
    used = dict.fromkeys([*parameters, *definitions, *own, *integration_variables(definitions)])
    names = identifiers(list(used), reserved)
    notation = _Python(
        "**", {"Pi": "pi", "ImaginaryUnit": "mp.j"}, names.__getitem__, _whole_number, "mpf({})".format, True, _INTEGRAL
    )
    assigned = {**definitions, **main} if "step" in answer.data else definitions
    tidy = len(assigned) <= _TIDIED_DEFINITIONS
    lines = [f"    {names[name]} = {_code(formula, notation, tidy=tidy)}" for name, formula in assigned.items()]
    if "rule" in answer.data:
        in_rule = replace(notation, name=lambda x: names[x] if x in answer.parameters else _reference(x))
        lines = list(_rule(answer, lambda formula: _code(formula, in_rule)))
    elif "summands" in answer.data:
        lines = ["    n = int(mp.nint(n))\n", *_mode_sum(answer, notation), runtime.MODE_SUM]
    elif is_recurrence:
        lines[0] = lines[0].replace("_sum(n, -1)", "max(n - 1, 1)")  # a lone spin has no coupling
        step = [f"def step({', '.join(STEP_INPUTS)}):", *lines, f"    return {', '.join(STEP_OUTPUTS)}"]
        lines = ["    n = int(mp.nint(n))\n", *(f"    {line}" for line in step), runtime.CLOSING]
    else:
        lines.append(f"    _result = {_code(main, notation)}")
    if checks_validity(answer):
        lines += ["    if min(map(mp.re, _result['p'])) < 0:", "        _result.update(kl=None, valid=False)"]
    if "step" in answer.data or answer.is_weights:
        lines += ["    _total = mp.fsum(_result)", "    _result = [_weight / _total for _weight in _result]"]
    body, arguments = "\n".join(lines), "".join(f"{names[name]}, " for name in parameters)
    guard, chain = _edge_guards(answer, notation, arguments[:-2])
    check, checker = _domain_guards(answer, notation, arguments[:-2])
    guard, chain = check + guard, checker + chain
    called = set(re.findall(r"[A-Za-z_]\w*", "\n".join([body, *chain])))
    if "_power" in called:
        called.add("_is_whole")
    helpers = [code for name, code in (runtime.FUNCTIONS | runtime.HELPERS).items() if name in called]
    entry = (
        f"def {answer.command}({arguments}digits=15):\n"
        '    """Precision is doubled until the digits stop changing: an estimate, not a certificate.\n\n'
        '    Pass decimals as strings to keep them exact.\n    """\n'
        f"{guard}    return _evaluate([{arguments[:-2]}], digits)"
    )
    formulas = f"def _formulas({arguments[:-2]}):\n{body}\n    return _result"
    return "\n\n\n".join([head.rstrip(), entry, formulas, *chain, *helpers, runtime.PRECISION]) + "\n"
