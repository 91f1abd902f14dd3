import contextlib

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from symness import InputError, LimitError
from symness.export.inline import READABLE, sympy_text
from symness.export.nodes import arranged
from symness.readers.formula import read_formula

x, y = sympy.symbols("x y")
NAMES = ["x", "y"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.1", sympy.Rational(1, 10)),
        ("1.5e-3", sympy.Rational(3, 2000)),
        ("-x^2", -(x**2)),
        ("2^3^2", 512),
        ("2**-1", sympy.S.Half),
        ("x/y/2", x / (2 * y)),
        ("x − -y", x + y),
        ("2*pi/100", sympy.pi / 50),
        ("min(x, 1) + ln(y)", sympy.Min(x, 1) + sympy.log(y)),
    ],
)
def test_grammar(text, expected):
    assert read_formula(text, NAMES) == expected


def test_sympys_own_names_are_ordinary_parameters():
    names = ["E", "I", "S", "N", "gamma", "lambda", "beta", "exp"]
    assert read_formula("*".join(names), names) == sympy.Mul(*sympy.symbols(names))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,5", "with a point"),
        ("2x", r"with \*"),
        ("xx", "did you mean 'x'"),
        ("exq(x)", "did you mean 'exp'"),
        ("(x", "missing"),
        ("", "ends too early"),
        ("1/0", "divides by zero"),
        ("x.real", "unexpected"),
        ("__import__('os')", "unknown function"),
    ],
)
def test_errors_say_what_to_do(text, message):
    with pytest.raises(InputError, match=message):
        read_formula(text, NAMES)


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9",
        "1e999999999",
        "exp(exp(exp(9)))",
        "exp(10^9*log(9))",
        "((2*x)^9999)^9999",
        "(" * 99 + "x" + ")" * 99,
        "x+" * 20000 + "x",
        "2^(x + 10^12)",
        "tanh(1 + " * 9 + "x" + ")" * 9,
    ],
    ids=lambda text: text[:20],
)
def test_limits(text):
    with pytest.raises(LimitError):
        read_formula(text, NAMES)


@pytest.mark.slow
@settings(max_examples=400)
@given(
    st.lists(st.sampled_from([*"xy+-*/^(),.9 0e'[", "exp(", "log(", "sqrt(", "max(", "**", "99"]), max_size=14).map(
        "".join
    )
    | st.text(max_size=8)
)
def test_any_text_gives_a_formula_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert read_formula(text, NAMES).free_symbols <= {x, y}


def _combined(parts):
    return parts | st.builds(
        lambda operation, p, q: operation(p, q),
        st.sampled_from(
            [
                lambda p, q: p - q,
                lambda p, q: p * q,
                lambda p, q: p / (q**2 + 1),
                lambda p, q: q * sympy.log(p**2 + 3),
                lambda p, q: q + sympy.sqrt(p**2 + 2),
                lambda p, q: q * sympy.exp(-p / 3),
                lambda p, q: q * (p**2 + 5) ** -3,
            ]
        ),
        parts,
        parts,
    )


ATOMS = st.sampled_from([x, y, *sympy.symbols("dt omega beta"), sympy.S(2), sympy.Rational(-3, 4)])


@settings(max_examples=150)
@given(_combined(_combined(_combined(ATOMS))))
def test_printed_formulas_read_back_with_the_same_value(formula):
    point = dict(
        zip(sympy.symbols("x y dt omega beta"), [sympy.Float(v, 40) for v in ("0.43", "-0.57", "0.19", "0.83", "1.7")])
    )
    for text in (sympy_text(formula), READABLE(arranged(formula))):
        read = read_formula(text, [str(name) for name in point])
        assert abs(read.xreplace(point).evalf(40) - formula.xreplace(point).evalf(40)) < 1e-20
