import mpmath
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symness as sn
from symness.export.latex.names import distinct_names, latex_name


def switch(on, off=1):
    return sn.ness({"a -> b": on, "b -> a": off})


def test_indexed_symbols_come_back_as_themselves():
    k = sympy.IndexedBase("k")
    state = sn.ness([[-k[0, 1], k[0, 1]], [k[1, 0], -k[1, 0]]])
    assert state.weights == [k[1, 0], k[0, 1]]
    assert sn.load(state.json()).evaluate({k[0, 1]: 3, k[1, 0]: 1})[0] == 0.25
    assert "k_{0,1}" in state.latex()


def test_dummies():
    k = sympy.Dummy("k")
    assert switch(k).weights == [1, k]
    assert switch(k).evaluate({k: 3})[0] == 0.25
    with pytest.raises(sn.InputError, match="two different symbols are called 'k'"):
        switch(k, sympy.Dummy("k"))
    with pytest.raises(sn.InputError, match="two different symbols"):
        sn.ness(sn.ising(1), beta=k, h=sympy.Dummy("k"))


@pytest.mark.parametrize("sign", [1, -1])
def test_floats_outside_the_range_of_doubles(sign):
    p = switch(sympy.exp(sign * 1000.0)).p
    assert float(mpmath.log(p[1] / p[0])) == pytest.approx(sign * 1000, rel=1e-14)


def test_eulers_constant_on_every_route():
    state, module = switch(sympy.EulerGamma * sympy.Symbol("x")), {}
    exec(state.python(), module)
    found = [
        sn.load(state.json()).evaluate(x=2),
        state.lambdify()(2),
        module["ness"](2),
        switch(2 * sympy.EulerGamma).p,
    ]
    assert [float(p[0]) for p in found] == pytest.approx([1 / (1 + 2 * 0.5772156649015329)] * 4, rel=1e-12)
    assert sn.verify(state)
    assert r"\gamma_{\mathrm{E}}" in state.latex()


@pytest.mark.parametrize(
    "rate", [sympy.Catalan, sympy.Integral(*sympy.symbols("x y")), sympy.MatrixSymbol("K", 2, 2)[0, 1]]
)
def test_what_no_formula_can_hold_is_refused(rate):
    with pytest.raises(sn.InputError, match="not supported"):
        switch(rate)


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("k₂", "k_{2}"),
        ("k₋₁", "k_{-1}"),
        ("k_{+}", "k_{+}"),
        ("k^+", "{k^{+}}"),
        (r"\lambda", r"\lambda"),
        (r"\Delta G_{a \to b}", r"\Delta G_{a\to b}"),
        (r"\tilde k_{\rm on}", r"\tilde{k}_{\mathrm{on}}"),
        (r"\input{x}", r"{{\backslash}\text{input}\{\text{x}\}}"),
        ("a+b", r"{\text{a+b}}"),
    ],
)
def test_names_in_latex(name, latex):
    assert latex_name(name) == latex


@given(st.lists(st.sampled_from([*"k1_^{}+ '$%₂", r"\input", r"\mu", r"\hat", "\\"]), max_size=8).map("".join))
def test_no_name_breaks_out_of_its_place(name):
    latex = latex_name(name)
    for escaped in (r"\{", r"\}", r"\$", r"\%"):
        latex = latex.replace(escaped, "")
    assert latex.count("{") == latex.count("}")
    assert not any(piece in latex for piece in (r"\input", "$", "%"))


@pytest.mark.parametrize("names", [("x1", "x_1", "x_{1}", "x₁"), ("alpha", "α", r"\alpha"), ("µ", "μ")])
def test_different_names_look_different(names):
    others = distinct_names(names)
    assert len({others.get(name, latex_name(name)) for name in names}) == len(names) == len(others) + 1
    latex = switch(sum(map(sympy.Symbol, names))).latex()
    assert all(form in latex for form in others.values())
