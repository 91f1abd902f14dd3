"""Every way to the answer of a question. `verify` checks the numbers by brute force, and the rest must match them."""

import ctypes
import json
import pickle
import re
import subprocess
import tempfile
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from pathlib import Path

import mpmath
import numpy as np
import sympy

import symness as sn
from symness.algebra.guarded import substitute
from symness.engines import routes
from symness.errors import LimitError
from symness.numerics.constants import sign
from symness.theory.catalogue import QUANTITIES
from symness.theory.domain import Domain
from tests.crosscheck import reading
from tests.crosscheck.questions import EXTREMES
from tests.crosscheck.reading import mp

DIGITS = 12
UNORDERED = ("floquet", "spectrum")
"""A closed form keeps its eigenvalues in one order, where numbers sort them and merge those that meet."""


class Skipped(Exception):
    """The route has nothing to say about this question."""


def flat(tree, path=()):
    """Return the leaves of a result by their paths, as numbers, or None where one is undefined."""
    if isinstance(tree, sympy.MatrixBase):
        tree = list(tree) if tree.cols == 1 else tree.tolist()
    if isinstance(tree, np.ndarray | np.generic):
        tree = tree.tolist()
    if isinstance(tree, dict | list | tuple):
        branches = tree.items() if isinstance(tree, dict) else enumerate(tree)
        return {place: leaf for key, branch in branches for place, leaf in flat(branch, (*path, key)).items()}
    if isinstance(tree, sympy.Expr):
        return {path: tree}
    return {} if isinstance(tree, str) else {path: None if tree is None or tree != tree else mp.convert(tree)}


def is_close(got, want, tolerance, scale=0):
    if got is None or want is None or mp.isinf(got) or mp.isinf(want):
        return got == want or (None not in (got, want) and got == float(mp.re(want)))  # a float may overflow
    return abs(got - want) <= tolerance * max(abs(want), scale) + mp.mpf(10) ** -30


def assert_same(got, want, tolerance=1e-9, scale=0):
    """A flow along an edge whose rates vanish is 0 on one side and absent on the other."""
    assert got or not want, "there are no numbers"
    for path in {*got, *want}:
        pair = got.get(path, 0), want.get(path, 0)
        assert is_close(*pair, tolerance, scale), f"{path} is {pair[0]}, not {pair[1]}"


def assert_verified(result, point=None):
    check = sn.verify(result, point or {}, digits=DIGITS)
    assert check.passed, [x for x in check.checks if not x["passed"]]


class Trial:
    """One question about one model, with each answer computed once."""

    def __init__(self, model, question):
        self.model, self.question, self.is_past_limit = model, question, False

    @cached_property
    def _numbers(self):
        try:
            return self.question.numbers(self.model, digits=DIGITS + 3)
        except sn.InputError as error:
            self.is_past_limit = isinstance(error, LimitError)

    @cached_property
    def _form(self):
        with suppress(sn.InputError):
            return self.question.closed_form(self.model)

    @property
    def numbers(self):
        if self._numbers is None:
            raise Skipped
        assert not self._numbers.parameters, f"{self._numbers.parameters} were left open"
        return self._numbers

    @property
    def form(self):
        if self._form is None:
            raise Skipped
        return self._form

    @cached_property
    def point(self):
        return {name: self.question.values[name] for name in self.form.parameters if name in self.question.values}

    @cached_property
    def floats(self):
        return [float(Fraction(str(x))) for x in self.point.values()]

    @cached_property
    def evaluated(self):
        """The closed form at the point, which the other routes from it must give too."""
        if self._numbers is None or len(self.point) < len(self.form.parameters):
            raise Skipped
        return flat(self.form.evaluate(self.point, digits=20))

    def either_branch(self, x):
        """Where this test evaluates a formula itself, noise may swap the two roots of a conjugate pair."""
        return [x, mp.conj(x)] if x is not None and self.question.command in UNORDERED else [x]

    @property
    def has_time(self):
        return bool({"t", "lag", self.question.options.get("time")} & set(self.point))

    @property
    def is_past_open_end(self):
        """Whether the point is where a stage ends, or for a series beyond it."""
        ends = Domain(self.form._answer).open_ends
        return any(sign(substitute(x, {k: sympy.Rational(v) for k, v in self.point.items()})) != 1 for x in ends)

    @property
    def is_on_edge(self):
        return self.is_past_open_end or any(Fraction(str(x)) in (0, 1, 2, 0.5) for x in self.point.values())


def numbers(trial):
    assert_verified(trial.numbers)


def floats(trial):
    """Floats refuse what certified numbers refuse, and agree with the rest, on matrices and on vectors alike."""
    for route in ("matrix", "vectors"):
        with routes.asking_for(route):
            result = trial.question.numbers(trial.model, floats=True)
        if trial._numbers is None:
            assert trial.is_past_limit, "certified numbers refuse this"
            return assert_verified(result)
        if not any("only seems" in note for note in result.notes):  # where balls are refused, fewer digits are given
            tolerance = max(1e-9, 10.0 ** (1 - json.loads(result.json())["digits"]))
            assert_same(flat(result.evaluate()), flat(trial.numbers.evaluate()), tolerance)
    return None


def on_vectors(trial):
    """The route of large chains, which solves in floats and proves afterwards, gives the same digits."""
    want = flat(trial.numbers.evaluate())
    with routes.asking_for("vectors") as taken:
        result = trial.question.numbers(trial.model, digits=DIGITS + 3)
    if "vectors" not in taken:
        raise Skipped
    assert_same(flat(result.evaluate()), want, 2e-14)


def one_quantity(trial):
    """A key that is asked for alone is the same, and its result is saved, shown and checked like any other."""
    whole = json.loads(trial.numbers.json())
    keys = [key for key in QUANTITIES[trial.question.command].keys if key in whole]
    key = keys[len(str(whole)) % len(keys)]
    result = trial.question.numbers(trial.model, digits=DIGITS + 3, quantities=[key])
    assert_same(flat(getattr(result, key)), flat(getattr(trial.numbers, key)), 2e-14)
    assert result.text() and result.latex() and result.csv()
    assert_verified(sn.load(result.json()))


def float_sweep(trial):
    """A batch holds the point, and others on edges. Each row is that of a certified sweep."""
    command, options, values, opened, _ = trial.question
    if not opened or not QUANTITIES[command].sweeps or (trial._numbers is None and trial.is_past_limit):
        raise Skipped
    grid = values | {opened[0]: [values[opened[0]], "9/16", "1", "0"]}
    got, want = (sn.sweep(command, trial.model, grid, floats=x, **options) for x in (True, False))
    assert [not row["error"] for row in got.rows] == [not row["error"] for row in want.rows]
    for column in {*got.columns[1:-3], *want.columns[1:-3]}:
        pair = [
            {k: x for k, x in flat(table.array(column)).items() if x is not None} if column in table.columns else {}
            for table in (got, want)
        ]
        assert_same({(): 0} | pair[0], pair[1])


def closed_form(trial):
    assert_verified(trial.form)


def _modes(trial):
    return trial.form.evaluate(trial.point)["modes"] if trial.question.options.get("vectors") else ()


def evaluate(trial):
    if "expand" in trial.question.shape:
        raise Skipped
    got, want = trial.evaluated, flat(trial.numbers.evaluate())
    if trial.point != trial.question.point:  # a name that cancels from the formulas may still bound their range
        got = flat(trial.form.evaluate(trial.question.point, digits=20))
    vectors = [mode[side] for mode in _modes(trial) for side in ("right", "left")]
    if not all(map(any, vectors)):  # the formula of an eigenvector may vanish at special values
        raise Skipped
    if trial.question.command in ("spectrum", "series", "recurrence"):
        return assert_verified(trial.form, trial.point)
    if trial.question.command in UNORDERED:
        if "top" in trial.question.options or any("shown as 0" in note for note in trial.numbers.notes):
            raise Skipped
        for path, x in got.items():
            assert any(is_close(x, y, 1e-12) for y in want.values()), f"{path} is {x}, which the numbers lack"
        return None
    return assert_same(_without_limits(trial, got, want), want, 1e-12)


def _without_limits(trial, got, want):
    """A zero may cancel from the formula of a quotient or a derivative, which has a value where numbers have none."""
    at_zero = "diff" in trial.question.options and "0" in trial.question.values.values()
    gaps = {path for path, x in want.items() if x is None and (at_zero or path[0] in ("fano", "uncertainty"))}
    return got | dict.fromkeys(gaps & {*got})


def summed_series(trial):
    """About a point other than 0 and oo, series of balls give the value of the series that is derived as a formula."""
    question = trial.question
    if question.shape.get("expand", "0").rpartition("=")[2] in ("0", "oo") or question.command in UNORDERED:
        raise Skipped
    assert_same(trial.evaluated, flat(question.numbers(trial.model, **question.shape).evaluate()), 1e-12)


def _like_floats(want, got):
    """Floats have no None, so they hold NaN or infinity in its place."""
    return {path: x for path, x in got.items() if want.get(path, 0) is not None}


def lambdify(trial):
    want = trial.evaluated
    defined = {path: x for path, x in want.items() if x is not None}
    assert_same(_like_floats(want, flat(trial.form.lambdify("numpy")(*trial.floats))), defined)
    with mpmath.workdps(15):
        assert_same(flat(trial.form.lambdify("mpmath")(*trial.point.values())), want)
    if (
        trial.point != trial.question.point and "expand" not in trial.question.shape
    ):  # a name that cancels has edges too
        point = {name: float(Fraction(x)) for name, x in trial.question.point.items()}
        there = flat(trial.form.evaluate(trial.question.point))
        got = _like_floats(there, flat(trial.form.lambdify("numpy")(**point)))
        assert_same(got, {path: x for path, x in there.items() if x is not None})
    if trial.floats:
        both = flat(trial.form.lambdify("numpy")(*([x, x] for x in trial.floats)))
        assert_same(_like_floats(want, {path[:-1]: x for path, x in both.items()}), defined)


def _in_sympy(formula, point, digits):
    """With no digits the values are put in exactly, which is slow but shows a 0/0."""
    at = {symbol: sympy.Rational(point[symbol.name]) for symbol in formula.free_symbols}
    at = {symbol: x.evalf(digits) for symbol, x in at.items()} if digits else at
    value = formula.xreplace(at).evalf(digits or 40)
    return mp.mpc(*(mp.mpf(str(part)) for part in value.as_real_imag())) if value.is_finite else None


def expr(trial):
    """SymPy knows nothing of the domain, so it is asked only inside it."""
    want = trial.evaluated
    if trial.is_on_edge or trial.question.command == "recurrence" or trial.has_time:
        raise Skipped
    for path, x in flat(trial.form.expr).items():
        path = (*path, 0) if trial.model.size == 1 and path not in want else path  # one column reads as a vector
        if isinstance(x, sympy.Expr) and want[path] is not None:
            values = (_in_sympy(x, trial.point, digits) for digits in (80, 4_000, None))  # terms may cancel
            values = (y for value in values for y in trial.either_branch(value))
            assert any(y is None or is_close(y, want[path], 1e-15, 1e-6) for y in values), f"{path} is not {want[path]}"


def exported_python(trial):
    want, module = trial.evaluated, {}
    if trial.is_on_edge and trial.question.command in UNORDERED:  # there `evaluate` may turn to the model's order
        raise Skipped
    exec(trial.form.python(), module)
    sizes = [len(trial.model.states) - 1] * (trial.question.command == "recurrence")
    try:
        with mpmath.workdps(15):
            got = flat(module[trial.question.command](*sizes, *trial.floats))
    except (ValueError, ArithmeticError) as error:
        is_extreme = "extra digits" in str(error) and {*EXTREMES} & {*trial.question.values.values()}
        if trial.is_on_edge or trial.has_time or is_extreme or "certain jump" in str(error):  # it may refuse there
            raise Skipped from None
        raise
    if trial.is_on_edge:
        want = {path: None if got.get(path, 0) is None else x for path, x in want.items()}
    assert_same(_like_floats(want, got), {path: x for path, x in want.items() if x is not None})


def exported_c(trial):
    want, source = list(trial.evaluated.values()), trial.form.c()
    size = int(re.search(r"writes (\d+) numbers", source)[1])
    assert size == len(want), f"it writes {size} numbers, not {len(want)}"
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "form.so"
        command = ["gcc", "-std=c99", "-shared", "-fPIC", "-x", "c", "-", "-o", library, "-lm"]
        subprocess.run(command, input=source.encode(), check=True)
        out = (ctypes.c_double * size)()
        getattr(ctypes.CDLL(library), trial.question.command)(*map(ctypes.c_double, trial.floats), out)
    pairs = [(got, x) for got, x in zip(out, want) if got == got and x is not None]
    if not pairs:
        raise Skipped
    for got, x in pairs:
        assert is_close(mp.mpf(got), x, 1e-9), f"it gives {got}, not {x}"


def saved_numbers(trial):
    result = trial.numbers
    assert sn.load(result.json()).json() == result.json() == pickle.loads(pickle.dumps(result)).json()
    assert result.text() and result.latex() and result.csv()


def saved_form(trial):
    loaded = sn.load(trial.form.json())
    assert loaded.parameters == trial.form.parameters and loaded.csv()
    assert_same(flat(loaded.evaluate(trial.point, digits=20)) if trial.evaluated else {}, trial.evaluated, 1e-18)


def worked_on(trial):
    """`subs` and `diff` of a result give what the command gives with those values and that derivative."""
    question, want = trial.question, flat(trial.numbers.evaluate())
    if "expand" in question.shape or question.command in ("series", "recurrence"):
        raise Skipped
    if trial.point:
        assert_same(_without_limits(trial, flat(trial.form.subs(question.point).evaluate()), want), want, 1e-12)
    if names := question.options.get("diff"):
        plain = question._replace(options={key: x for key, x in question.options.items() if key != "diff"})
        assert_same(flat(plain.numbers(trial.model).diff(*names).evaluate()), want, 1e-12)


def holds(floats, x):
    return abs(x) > 1e300 or any(is_close(y, x, 1e-12) for y in floats)


def by_name(trial):
    """Every entry can be picked by its printed name, and is what the data frame holds under that name."""
    result = trial.numbers
    names = result._ipython_key_completions_()
    whole = flat(result.to_pandas().to_numpy(object).tolist()).values()
    for path, x in flat(result.evaluate()).items():
        assert not x or path[-1] in ("order", "harmonic") or holds(whole, x), f"the frame lacks {path}"
    for name in names[:: 1 + len(names) // 5]:
        assert result.text(quantities=[name])
        for x in filter(None, flat(result[name]).values()):  # the zeros of a matrix are not listed
            cells = flat(result.to_pandas(quantities=[name]).to_numpy(object).tolist()).values()
            assert holds(cells, x), f"{name} is {x}, which its frame lacks"


def claimed(trial):
    """An entry of a closed form passes as a user's own formula, and fails once it is altered."""
    form = trial.form
    names = form._ipython_key_completions_()
    formula = form[name := names[len(str(trial.question)) % len(names)]]
    if "expand" in trial.question.shape or not isinstance(formula, sympy.Expr) or formula.is_finite is False:
        raise Skipped
    if name.startswith("w") and trial.model.size == 1:  # then any weight is right
        raise Skipped
    check = sn.verify(form, claims={name: formula}, digits=DIGITS)
    may_cross = "top" in trial.question.options  # then it need not be among the slowest at every point
    assert check.passed or may_cross, (name, [x for x in check.checks if not x["passed"]])
    assert not sn.verify(form, claims={name: formula * 1001 / 1000 + sympy.pi / 1000}, digits=DIGITS), name


def _saved_values(trial):
    document = json.loads(trial.form.json())
    equations = [([name], text) for name, text in document["definitions"].items()]
    stack = [document[key] for key in list(document)[list(document).index("definitions") + 1 : -1] if key != "states"]
    while stack:
        x = stack.pop()
        if isinstance(x, dict | list):
            stack += x.values() if isinstance(x, dict) else x
        elif x is not None and not isinstance(x, bool):
            equations.append(([], str(x)))
    return reading.values_of([(left, reading.text_tokens(text)) for left, text in equations], trial.point)


def _printed(trial, equations):
    with suppress(AssertionError):
        return _match_saved(trial, equations)
    with mp.workdps(4_000):  # terms may cancel
        return _match_saved(trial, equations)


def _match_saved(trial, equations):
    """Each printed formula has the value of a saved one."""
    if len(trial.point) < len(trial.form.parameters):
        raise Skipped
    if trial.is_on_edge and trial.question.command == "floquet":  # rounding decides whether a multiplier is 0
        raise Skipped
    saved, values = _saved_values(trial), reading.values_of(equations, trial.point)
    saved += [y for x in saved for y in trial.either_branch(x)[1:]]
    if None in saved or all(x is None for x in values):
        raise Skipped
    for (left, right), x in zip(equations, values):
        assert x is None or any(is_close(x, y, 1e-25, 1e-3) for y in saved), f"{' '.join([*left, '=', *right])} is {x}"


def text(trial):
    _printed(trial, reading.text_equations(trial.form.text()))


def latex(trial):
    _printed(trial, reading.latex_equations(trial.form.latex(width=246)))


ROUTES = [
    *(numbers, on_vectors, one_quantity, floats, float_sweep, saved_numbers, by_name),
    *(closed_form, evaluate, summed_series, lambdify, expr, worked_on),
    *(exported_python, exported_c, saved_form, text, latex, claimed),
]
"""Each takes a trial, and asserts. One that raises `Skipped` or an `InputError` has passed no judgement."""
