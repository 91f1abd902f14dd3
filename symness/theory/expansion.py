"""Any quantity as a series in one parameter."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import sympy

from symness import limits
from symness.algebra.definitions import Definitions, Formula, integration_variables, names_used, needed, with_integrals
from symness.algebra.guarded import substitute
from symness.algebra.polynomial import Polynomial
from symness.algebra.series.coefficients import written_out
from symness.algebra.simplify.naming import in_order, renamed, renumbering
from symness.engines.certified.engine import check_throughout
from symness.engines.choice import as_numbers
from symness.engines.request import Request
from symness.engines.series.expansion_point import assuming, beyond_corners, read_point
from symness.engines.solution import AnswerKind, Solution
from symness.errors import InputError, LimitError, unknown
from symness.model.base import Model
from symness.model.numbers import counted
from symness.model.problem import Problem
from symness.model.validity import check_fixed
from symness.numerics import constants
from symness.theory.answer import Answer
from symness.theory.forms import in_form
from symness.theory.quantity import Options
from symness.trees import Leaf, leaves, mapped, with_leaves

DEFAULT_ORDER = 2
Compute = Callable[[Problem, Request], Answer]


def moved_names(options: Options) -> list[str]:
    """Return the parameters of a derivative and of an expansion."""
    return [*options.get("diff", ()), *([read_point(options["expand"]).name] if "expand" in options else [])]


def leave_open(model: Model, given: dict[str | sympy.Expr, object], options: Options) -> None:
    """Keep the parameter of an expansion open, so that it takes no default such as J = 1."""
    for name in moved_names(options):
        same = {"beta", "T"} if model.takes_temperature and name in ("beta", "T") else {name}
        if not same & {*map(str, given), *(model.defaults if name in options.get("diff", ()) else ())}:
            given[name] = sympy.Symbol(name)


def _opened(problem: Problem, name: str) -> tuple[Problem, sympy.Expr | None]:
    """Return the problem with the parameter a symbol again, and the value that it had."""
    if name not in problem.names:
        raise unknown("parameter", name, problem.names)
    values, symbol = dict(problem.values), sympy.Symbol(name)
    value = values.pop(name, None)
    if name == "T" and problem.model.takes_temperature and not values.get("beta", symbol**0).has(symbol):
        value, values["beta"] = 1 / values.get("beta", sympy.Symbol("beta")), 1 / symbol
    return replace(problem, values=values), value


def moving(problem: Problem, names: Sequence[str]) -> Problem:
    """Return the problem with these parameters open and `near` their values, and with whatever follows them."""
    if problem.model.takes_temperature and {"beta", "T"} <= set(names):
        raise InputError("beta is 1/T, so neither moves without the other; differentiate in one of them")
    for name in dict.fromkeys(names):
        problem, value = _opened(problem, name)
        problem = replace(problem, near=(*problem.near, (name, sympy.Symbol(name) if value is None else value)))
    tied = {name: problem.value(x) for name, x in problem.ties if name not in names}
    problem = replace(problem, values={**problem.values, **tied})
    for stage in problem.timeline.discrete_stages:
        check_fixed(problem, stage.extent)
    return problem


def by_powers(cell: sympy.Expr, name: str, is_leading_term: bool) -> dict[sympy.Expr, sympy.Expr]:
    """The coefficient of each power of the parameter; for a leading term, of its exponential."""

    def is_power(factor: sympy.Expr) -> bool:
        if is_leading_term:
            return isinstance(factor, sympy.exp) and factor.has(sympy.Symbol(name))
        return bool(factor.as_base_exp()[0] == sympy.Symbol(name))

    groups: dict[sympy.Expr, list[sympy.Expr]] = {}
    for term in sympy.Add.make_args(cell):
        powers, others = sympy.sift(sympy.Mul.make_args(term), is_power, binary=True)
        groups.setdefault(sympy.Mul(*powers), []).append(sympy.Mul(*others))
    return {power: sympy.Add(*terms) for power, terms in groups.items()}


def _coefficients_in_form(answer: Answer, name: str, form: str | None) -> Answer:
    """Respell the coefficients. Integrals count as parameters meanwhile, and their integrands as further formulas."""
    cells = leaves(dict(answer.data))
    split = [by_powers(x, name, "up_to" not in answer.options) if isinstance(x, sympy.Expr) else {} for x in cells]
    integrals = {key: x for key, x in answer.definitions.items() if isinstance(x, sympy.Integral)}
    variables = set(integration_variables(integrals))
    problem = replace(answer.problem, extra_names=(*answer.problem.extra_names, *integrals, *variables))
    data = {"coefficients": [list(x.values()) for x in split], "integrands": [x.function for x in integrals.values()]}
    others = {key: x for key, x in answer.definitions.items() if key not in integrals}
    formed = in_form(replace(answer, problem=problem, data=data, definitions=others), form)
    joined = [
        sympy.Add(*(c * power for c, power in zip(coefficients, powers))) if powers else cell
        for cell, powers, coefficients in zip(cells, split, formed.data["coefficients"])
    ]
    definitions = dict(formed.definitions)
    inner = _depending_on(variables, definitions)
    for (key, integral), integrand in zip(integrals.items(), formed.data["integrands"]):
        definitions[key] = sympy.Integral(integrand.xreplace(inner), *integral.limits)
    definitions = in_order(definitions, joined)
    last = with_integrals(definitions)  # the integrals, and what uses them, are saved last
    definitions = dict(sorted(definitions.items(), key=lambda item: item[0] in last))
    numbers = renumbering(definitions, answer.problem.names)
    data = with_leaves(dict(answer.data), [renamed(cell, numbers) for cell in joined])
    definitions = {numbers.get(key, key): renamed(x, numbers) for key, x in definitions.items()}
    return replace(answer, data=data, definitions=definitions, notes=formed.notes)


def _depending_on(variables: set[str], definitions: Mapping[str, Formula]) -> dict[sympy.Symbol, sympy.Expr]:
    """Return the definitions that depend on `variables`, written out."""
    found: dict[str, sympy.Expr] = {}
    for name, formula in definitions.items() if variables else ():
        if names_used([formula]) & {*variables, *found}:
            found[name] = written_out(formula, found)
    return {sympy.Symbol(name): formula for name, formula in found.items()}


def _with_integral_values(answer: Answer, name: str, digits: int) -> Answer:
    """Note the values of the integrals, which are numbers where only the parameter of the series is open."""
    integrals = {key: sympy.Symbol(key) for key, x in answer.definitions.items() if isinstance(x, sympy.Integral)}
    definitions = needed(answer.definitions, integrals.values())
    if not integrals or names_used(definitions.values()) & set(answer.problem.names):
        return answer
    try:
        values = as_numbers(answer.problem, Solution(integrals, definitions, None, ()), digits).data
    except LimitError:
        return answer
    listed = ", ".join(f"{key} = {str(x).lower()}" for key, x in values.items())
    return replace(answer, notes=(*answer.notes, f"Here {listed}. Set {name} too, to get each series as a number."))


def with_values(answer: Answer, problem: Problem, point: Mapping[str, sympy.Expr], request: Request) -> Answer:
    """Return a closed form with values put in, as numbers if it has no parameter left."""
    point = {name: x for name, x in point.items() if x != sympy.Symbol(name)}

    def put_in(cell: Leaf) -> Leaf:
        cell = cell.to_sympy() if isinstance(cell, Polynomial) and cell.used_names & set(point) else cell
        return substitute(cell, point) if isinstance(cell, sympy.Expr) else cell

    data, definitions = mapped(put_in, [dict(answer.data), dict(answer.definitions)])
    narrowed = replace(answer.problem, values=problem.values).checked()
    answer = replace(answer, data=data, definitions=definitions, problem=narrowed)
    if request.exact or request.expand or answer.parameters or answer.open_names:
        return answer
    closed = Solution(data, definitions, None, answer.notes, (), answer.kind, answer.may_tie)
    return replace(answer, **as_numbers(problem, closed, request.digits)._asdict())


def distance_name(problem: Problem) -> str:
    """Return the name of the distance from the point of an expansion."""
    return Definitions(problem.names).fresh("delta")


def series_order(request: Request) -> int:
    return counted("--up-to", DEFAULT_ORDER if request.up_to is None else request.up_to, 0, limits.EXPANSION_ORDER)


def expanded(compute: Compute, problem: Problem, request: Request) -> Answer:
    """Return the series of an answer. Its options hold `up_to` for a power series, and not for a leading term."""
    if request.expand is None:
        raise InputError("--up-to is the order of a series; name its parameter too, as in --expand h=0")
    point = read_point(request.expand)
    name, order = point.name, series_order(request)
    opened, value = _opened(problem, name)
    opened = ranged = beyond_corners(opened, point)
    if value is not None:
        check_throughout(replace(problem, assumptions=ranged.assumptions).checked())
        if (side := constants.sign(value)) and not point.at_infinity:  # the series must reach from 0 to there
            x = sympy.Symbol(name)
            opened = assuming(ranged, [x] if side > 0 else [-x, x - value])
    answer = compute(opened, replace(request, up_to=order, form=None))
    bounds = (x for x in answer.problem.assumptions if x not in opened.assumptions[len(ranged.assumptions) :])
    answer = replace(answer, problem=replace(answer.problem, assumptions=tuple(bounds)))
    is_leading_term = answer.kind is AnswerKind.LEADING_TERMS
    options = {key: x for key, x in answer.options.items() if key != "up_to"}
    answer = replace(answer, options=options if is_leading_term else {**options, "up_to": order})
    answer = _coefficients_in_form(answer, name, None if request.form == "compact" else request.form)
    if value is None:
        return _with_integral_values(answer, name, request.digits)
    return with_values(answer, problem, {name: value}, replace(request, expand=None))
