"""A few lines that give p̃ for every n: the two-ended recurrence at γ = 1, and otherwise the sum over modes."""

from collections.abc import Mapping

import sympy

from symness.engines.exact.shooting import Bond, across, meeting_conditions, next_fluxes, shot_weights
from symness.engines.request import Request
from symness.errors import InputError, unknown
from symness.linear.types import Vector
from symness.model.problem import Problem
from symness.numerics.balls import Balls, ball
from symness.numerics.interpreter import Interpreter
from symness.numerics.types import Ball
from symness.theory.answer import Answer, Computation
from symness.theory.paper import indexed, mode_sum, rules
from symness.theory.quantities.response import RESPONSE
from symness.trees import Tree

STEP_INPUTS = ("k", "p_low", "p_high", "F_before")
STEP_OUTPUTS = ("p_next", "p_previous", "F_after")


def recurrence(problem: Problem, request: Request, of: str = "ness", order: int | None = None) -> Answer:
    if of not in ("ness", *rules.DERIVED):
        raise unknown("rule", of, ("ness", *rules.DERIVED))
    if order is not None and of != "series":
        raise InputError(f"order={order} belongs to --of series; add that, or leave order out")
    is_papers = problem.model.spins and problem.model.spins.is_ladder and problem.model.rule_name == "glauber"
    if not (is_papers and problem.is_square_wave):
        raise InputError(
            f"the recurrence is for the all-to-all Glauber model under its square wave; for others use {of}, "
            "with --form compact if the formula is large"
        )
    if of != "ness":
        if request.form not in (None, "tanh"):
            raise InputError(f"the rule for the {of} has one form, in tanh; for --form {request.form} use {of}")
        indexed.last_order({"order": order or 0})
        return rules.DERIVED[of](problem)
    if problem.values.get("gamma") != 1:
        return mode_sum.mode_sum(problem)
    n, k, a, b, dt = sympy.symbols("n k a b dt")
    _, low, high, before = sympy.symbols(STEP_INPUTS)
    x, y, flux = sympy.symbols("x y F_after")
    definitions = mode_sum.couplings(problem) | {"x": b * a ** (2 * k - n + 1), "y": b * a ** (n - 2 * k - 1)}

    def bond(inward_odds: sympy.Expr) -> Bond[sympy.Expr]:
        """Return the bond of Eq. (2): n - k spins can flip inward and k + 1 back, each with these odds."""
        return Bond((n - k) / (k + 1) * inward_odds, n * (1 + inward_odds) / ((k + 1) * problem.value(dt)))

    lanes: Vector[sympy.Expr] = [low, high]
    following, _ = across((bond(x), bond(1 / y)), lanes, [flux, -flux])
    step = {"F_after": next_fluxes([before, -before], lanes)[0], **dict(zip(STEP_OUTPUTS, following))}
    return Answer(problem, {"step": step}, definitions).noting(
        "Start from F(-1) = 0, with p(0) and p(n) unknown, and run k = 0, 1, ... while k < n/2.",
        "The last step gives p(k+1) for a state already reached from above. Equating the two fixes p(n)/p(0).",
    )


def run_recurrence(answer: Answer, values: Mapping[str, sympy.Expr]) -> Tree:
    """The weights that the formulas of `answer` give, in balls."""
    if "rule" in answer.data:
        return indexed.run_rule(answer, values)
    if "summands" in answer.data:
        return mode_sum.run_mode_sum(answer, values)
    n = len(answer.problem.model.states) - 1
    formulas = {**answer.definitions, "n": sympy.Integer(n), "F_after": answer.data["step"]["F_after"], **values}
    if n == 1:  # a lone spin has no coupling, and `a` appears only to the power 0
        formulas["a"] = sympy.S.One

    def shoot(k: int, lanes: Vector[Ball], fluxes: Vector[Ball]) -> tuple[Vector[Ball], Vector[Ball]]:
        interpreter = Interpreter(Balls(), {**formulas, "k": sympy.Integer(k)})
        interpreter.known.update(zip(sympy.symbols(STEP_INPUTS[1:]), (*lanes, fluxes[0])))
        low, high, flux = (interpreter(answer.data["step"][name]) for name in STEP_OUTPUTS)
        return [low, high], [flux, -flux]

    [(by_low, by_high)] = meeting_conditions(n, 1, shoot, ball(1))
    return shot_weights(n, shoot, [-by_high / by_low, ball(1)])


def formula_names(answer: Answer) -> set[str]:
    """Return the names of the formulas that the rule of `answer` must give."""
    return set(mode_sum.INPUTS if "summands" in answer.data else STEP_OUTPUTS)


RECURRENCE = Computation(
    recurrence,
    needs=lambda problem, own: RESPONSE.needs(problem, own) if own.get("of") == "response" else problem.formulas(),
    names=lambda model, options: RESPONSE.names(model, options) if options.get("of") == "response" else (),
    prepare=lambda model, given, own: RESPONSE.prepare(model, given, own) if own.get("of") == "response" else None,
    weights=run_recurrence,
)
