"""Running a command: the computation behind each name of the catalogue, and the steps that all of them share."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from symness.engines.request import Request
from symness.engines.series.expansion_point import centre
from symness.errors import FLOAT_CAVEAT, InputError, listing, unknown
from symness.model.problem import Problem
from symness.theory.answer import Answer
from symness.theory.catalogue import QUANTITIES, RULES
from symness.theory.cutoffs import with_cutoffs_checked
from symness.theory.derivatives import about_point, differentiated
from symness.theory.expansion import expanded
from symness.theory.forms import apart_from, in_form
from symness.theory.paper.approx import APPROX
from symness.theory.paper.finite_series import SERIES
from symness.theory.paper.recurrence import RECURRENCE
from symness.theory.paper.relation import RELATION
from symness.theory.quantities.correlation import CORRELATION
from symness.theory.quantities.cycle import CYCLE
from symness.theory.quantities.evolve import EVOLVE
from symness.theory.quantities.floquet import FLOQUET
from symness.theory.quantities.fluctuations import FLUCTUATIONS
from symness.theory.quantities.matrices import MATRIX
from symness.theory.quantities.passage import PASSAGE
from symness.theory.quantities.response import RESPONSE
from symness.theory.quantities.spectrum import SPECTRUM
from symness.theory.quantities.steady import EQUILIBRIUM, NESS
from symness.theory.quantity import FORM_OPTIONS, Layout, Options
from symness.theory.selection import selected

FORMS = ("rational", "tanh", "compact")
_OF_PAPER = (NESS, SERIES, RECURRENCE, EQUILIBRIUM, MATRIX, RELATION, SPECTRUM, RESPONSE, APPROX, CYCLE)
COMPUTATIONS = {x.compute.__name__: x for x in (*_OF_PAPER, FLUCTUATIONS, EVOLVE, FLOQUET, PASSAGE, CORRELATION)}
_CERTIFIED_INSTEAD = "Floats could not give these numbers, so they are certified."
_CONSTANT_T = "The model declares t, so t is a constant; leave it out of the parameters to make it the time."


def run(command: str, problem: Problem, request: Request, options: Options) -> Answer:
    quantity = QUANTITIES[command]
    if names := options.get("quantities"):
        if quantity.recursion:
            raise InputError(f"the lines of a {command} belong together; leave --quantity out")
        observed = problem.model.observables if "observables" in quantity.keys else {}
        names = ["observables" if x in observed and not quantity.key_of(x) else x for x in names]
        for name in (name for name in names if not quantity.key_of(name)):
            raise unknown("quantity", name, quantity.keys)
        options = {**options, "quantities": [key for key in quantity.keys if key in map(quantity.key_of, names)]}
    own = dict(options)
    request = replace(request, **{option.name: own.pop(option.name, None) for option in FORM_OPTIONS})
    if request.form not in (None, *FORMS):
        raise unknown("form", request.form, FORMS)
    if request.floats and (request.exact or request.expand or quantity.recursion):
        what = "--exact" if request.exact else "--expand" if request.expand else command
        raise InputError(f"--floats gives numbers, and {what} formulas; leave --floats out")
    depends_on_start = problem.start is not None and problem.is_driven
    if problem.model.direction_unknown and (depends_on_start or not quantity.ignores_direction(options)):
        raise InputError(
            f"both the rows and the columns of the matrix sum up, and {command} depends on which are "
            "the sources; say so with --rows or --columns"
        )

    def answered(problem: Problem, request: Request) -> Answer:
        answer = replace(COMPUTATIONS[command].compute(problem, request, **own), command=command)
        notes = (*answer.notes, _CONSTANT_T) if "t" in problem.model.parameters else answer.notes
        if request.floats and FLOAT_CAVEAT not in answer.caveats:
            if answer.digits is None:
                unset = listing(problem.unset(problem.formulas())) or "every parameter"
                raise InputError(f"--floats gives numbers, so {unset} must be set")
            notes = (*notes, _CERTIFIED_INSTEAD)
        return replace(answer, options=dict(options), notes=notes)

    letters = [key.text for key in quantity.keys.values() if key.layout is Layout.NUMBERED]
    is_rule = quantity.recursion or (command == "series" and "taylor" not in options)
    if (request.diff or centre(problem.model, request.expand)) and (is_rule or options.get("direct")):
        why = "holds its state only up to a factor; use ness" if is_rule else "--direct has no series; leave it out"
        why = f"gives a rule for every size; use {options.get('of', 'ness')}" if quantity.recursion else why
        raise InputError(f"there is no derivative here, since {command} {why}")
    compute = partial(differentiated, answered) if request.diff else answered
    if command == "recurrence" and options.get("of") in RULES and request.expand is None and request.up_to is None:
        return answered(problem, request)  # it is derived as it is printed
    if request.expand is None and request.up_to is None:
        answer = selected(with_cutoffs_checked(compute(problem, request), request), request)
        return apart_from(in_form(answer, request.form), letters)
    if quantity.recursion:
        raise InputError(f"{command} gives a rule for every size, which has no series; use ness with --expand")
    series = expanded
    if centre(problem.model, request.expand):
        series = partial(about_point, is_set=not problem.unset(COMPUTATIONS[command].needs(problem, options)))
    return apart_from(series(lambda x, y: selected(compute(x, y), y), problem, request), letters)


def derivative_of(answer: Answer, names: Sequence[str]) -> Answer:
    """Return the derivative of a finished answer, as `diff` would have given it. Its values follow as they did."""
    ties = answer.problem.ties or tuple((name, x) for name, x in answer.problem.values.items() if not x.is_number)
    options = {**answer.options, "diff": [*answer.options.get("diff", ()), *names]}
    request = Request(answer.digits or Request.digits, exact=answer.digits is None)
    return run(answer.command, replace(answer.problem, ties=ties), request, options)
