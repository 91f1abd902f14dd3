"""The exported C is compiled and the exported Wolfram Language is run, against evaluate."""

import ctypes
import os
import re
import shutil
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import sympy
from helpers import assert_close
from hypothesis import given, settings
from hypothesis import strategies as st
from kinds import EVALUABLE, GENERAL, IN_EVERY_FORM, KINDS, SPINS, in_form, result
from mpmath import mp

import symness as sn
from symness.readers.formula import FUNCTIONS
from symness.trees import leaves

pytestmark = pytest.mark.filterwarnings("ignore::symness.InputWarning")
DOCS = Path(__file__).parents[2] / "docs"
MATHICS = os.environ.get("MATHICS") or shutil.which("mathics3")
needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")
needs_mathics = pytest.mark.skipif(not MATHICS, reason="Mathics3 is not installed; set MATHICS to its command")
OWNED = ["gamma", "y0", "double", "N", "E", "I", "D", "k_on", "kOn", "M_PI", "out", "times", "Gamma", "α", "*/ *) ??/"]
FIRST_KEYS = {"fluctuations": "cumulants", "evolve": "p", "floquet": "multipliers", "passage": "variance"}
FIRST_KEYS["correlation"] = "correlation"
STATES = ['*/ #error "', "(* \\:0022 /*", "grêle 雪", "a\nb\\", *"efghijklmno"]


@cache
def awkward():
    rates = {(STATES[k], STATES[(k + 1) % len(STATES)]): sympy.Symbol(name) for k, name in enumerate(OWNED)}
    return sn.ness(sn.chain(rates)), {name: k + 1 for k, name in enumerate(OWNED)}


@cache
def every_function():
    calls = [f"{name}(x, y)" if name in ("min", "max") else f"{name}(x)" for name in FUNCTIONS if name.islower()]
    calls += ["y^x", "pi/3", "10^400*exp(-921*y/y)", "x^(1/3)"]
    rates = {f"s{k} -> s{k + 1}": f"({call})^2" for k, call in enumerate(calls)}
    return sn.matrix(sn.chain(rates, parameters=["x", "y"]))


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    @cache
    def library(source):
        folder = tmp_path_factory.mktemp("c")
        (folder / "result.c").write_text(source, encoding="utf-8")
        flags = ["-std=c99", "-pedantic", "-Wall", "-Werror", "-shared", "-fPIC"]
        subprocess.run(["gcc", *flags, "result.c", "-o", "result.so", "-lm"], cwd=folder, check=True)
        return ctypes.CDLL(str(folder / "result.so"))

    def call(found, point):
        """The plain values, then the complex ones and their bounds."""
        source = found.c()
        name, size = re.search(r"(\w+) writes (\d+) numbers", source).groups()
        arguments = [ctypes.c_double(float(point[x])) for x in found.parameters]
        out, real, imaginary, error = np.zeros((4, int(size)))
        getattr(library(source), name)(*arguments, out.ctypes)
        getattr(library(source), f"{name}_parts")(*arguments, real.ctypes, imaginary.ctypes, error.ctypes)
        return out, real + 1j * imaginary, error

    return call


def as_doubles(found, point):
    values = found.evaluate({name: mp.mpf(float(x)) for name, x in point.items()})
    return np.array([complex(mp.inf if x is None else x) for x in leaves(values) if not isinstance(x, str)])


@pytest.mark.slow
@needs_gcc
@pytest.mark.parametrize("kind", [kind for kind in EVALUABLE if not kind.startswith("recurrence-")])
def test_c_gives_every_kind(kind, compiled):
    found, point = result(kind), KINDS[kind][1]
    out, parts, _ = compiled(found, point)
    expected = as_doubles(found, point)
    np.testing.assert_allclose(parts, expected, 1e-12, 1e-17)
    is_real = expected.imag == 0
    assert np.isnan(out[~is_real]).all()
    np.testing.assert_allclose(out[is_real & (expected != 0)], expected.real[is_real & (expected != 0)], 1e-12)


@pytest.mark.slow
@needs_gcc
@pytest.mark.parametrize(("n", "gamma"), [(2, 1), (4, 2), (12, 1)])
def test_c_neither_overflows_nor_cancels_at_low_temperature(n, gamma, compiled):
    state = sn.ness(sn.ising(n), gamma=gamma)
    for beta, h, dt in [(50, 4, 1), (5000, 0.01, 0.5), (-20, 0.3, 1e-6), (0, 0, 1)]:
        point = {"beta": beta, "h": h, "dt": dt}
        np.testing.assert_allclose(compiled(state, point)[0], as_doubles(state, point).real, 1e-11, 1e-320)


@pytest.mark.slow
@needs_gcc
@settings(max_examples=8)
@given(x=st.floats(1e-300, 1), y=st.floats(1e-3, 30))
def test_the_bounds_of_c_hold_for_every_function(compiled, x, y):
    point = {"x": x, "y": y}
    _, parts, error = compiled(every_function(), point)
    expected = as_doubles(every_function(), point)
    within = np.isfinite(expected) & (abs(expected) > 1e-300)
    assert (abs(parts[within] - expected[within]) <= (error + 3e-16 * abs(expected))[within]).all()
    assert (error[within] < 1e-12 * abs(expected[within])).all()


@needs_gcc
def test_c_gives_nan_and_never_a_wrong_number(compiled):
    lossy = sn.ness(sn.chain({"a -> b": "log(1 + exp(x))", "b -> a": 1}, parameters=["x"]))
    assert np.isnan(compiled(lossy, {"x": -60})[0][1])
    started = sn.ness(sn.chain({"a -> b": "x"}, parameters=["x"]), start="a")
    assert np.isnan(compiled(started, {"x": 0})[0]).all()
    assert compiled(started, {"x": 1})[0].tolist() == [0, 1]


@needs_gcc
def test_c_finds_complex_roots(compiled):
    loop = sn.spectrum(sn.chain({"a -> b": "x", "b -> c": 2, "c -> d": 3, "d -> a": 5}, parameters=["x"]))
    for x in (1e-30, 1, 1e30):
        np.testing.assert_allclose(compiled(loop, {"x": x})[1], as_doubles(loop, {"x": x}), 1e-13)


@needs_gcc
def test_names_that_c_owns_stay_names(compiled):
    found, point = awkward()
    np.testing.assert_allclose(compiled(found, point)[0], as_doubles(found, point).real, 1e-14)


@pytest.mark.slow
@needs_gcc
@pytest.mark.parametrize("case", IN_EVERY_FORM)
def test_c_gives_every_quantity_in_every_form(case, compiled):
    found = in_form(*case)
    point = {name: GENERAL[name] for name in found.parameters}
    np.testing.assert_allclose(compiled(found, point)[1], as_doubles(found, point), 1e-12)


@needs_gcc
def test_c_gives_nan_outside_the_range_of_a_formula(compiled):
    state, point = sn.evolve(sn.ising(1), gamma=3, dt="0.1", beta=1, h=1), {"t": "0.3"}
    for edge in (0.3, 0.1 * 3):
        np.testing.assert_allclose(compiled(state, {"t": edge})[0], np.array(state.evaluate(point), float), 1e-12)
    for t in (-0.1, 0.15, 0.4):
        assert np.isnan(compiled(state, {"t": t})[0]).all()


def shown_in_the_manual(language):
    return re.search(rf"(?s)```{language}\n(.*?)```", (DOCS / "exports.md").read_text("utf-8"))[1]


@cache
def noise():
    return sn.fluctuations(DOCS / "examples" / "dot.toml", of="electrons")


@needs_gcc
def test_the_program_in_the_manual(tmp_path):
    noise().save(tmp_path / "noise.c")
    (tmp_path / "main.c").write_text(shown_in_the_manual("c"))
    subprocess.run(["gcc", "-std=c99", "-Wall", "-Werror", "main.c", "noise.c", "-lm"], cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "a.out"], text=True) == "0.625\n"


def test_flags_and_suffixes(cli, tmp_path):
    state = sn.ness(sn.ising(2))
    assert "void ness(double beta, double h, double dt, double *out)" in state.c()
    for form, suffix in [("c", "c"), ("mathematica", "wl")]:
        assert cli(f"ness n=2 -o state.{suffix}").status == 0
        written = (tmp_path / f"state.{suffix}").read_text(encoding="utf-8")
        assert written == cli(f"ness n=2 --format {form}").out == getattr(state, form)()
    assert "json" in cli("verify n=2 --format c").err


@needs_mathics
def test_mathics_gives_the_same_numbers(tmp_path):
    """All in one run, since Mathics3 takes seconds to start."""
    kinds = {"ness-any-gamma": "weights", "spectrum": "eigenvalues", "spectrum-complex": "eigenvalues", "cycle": "p"}
    cases = [(result(kind), KINDS[kind][1], key) for kind, key in kinds.items()]
    cases += [(*awkward(), "weights"), (every_function(), {"x": "0.3", "y": 2}, "W")]
    cases += [(in_form(*case), GENERAL, FIRST_KEYS[case[0]]) for case in IN_EVERY_FORM]
    cases.append((sn.ness(sn.ising(4), gamma=2, form="compact"), SPINS, "weights"))
    script = []
    for k, (found, point, key) in enumerate(cases):
        found.save(tmp_path / f"{k}.wl")
        values = ", ".join(f"N[{sympy.Rational(point[name])}, 40]" for name in found.parameters)
        setting = f'Thread[("parameters" /. rules) -> {{{values}}}]' if values else "{}"
        finish = {"weights": "#/Total[#] &", "eigenvalues": '"value" /. # &'}.get(key, "Identity")
        script.append(f'rules = Get["{k}.wl"]; found = N[({finish})[("{key}" /. rules) /. {setting}], 25];')
        script.append("Print[ToString[Round[10^20 {Re[#], Im[#]} & /@ Flatten[{found}]]]]")
    script.append('Print[ToString[ToCharacterCode["states" /. Get["4.wl"]]]]')
    noise().save(tmp_path / "noise.wl")
    script.append(f"Print[ToString[8 ({shown_in_the_manual('mathematica')})]]")
    (tmp_path / "run.wl").write_text("\n".join(script) + "\n")
    done = subprocess.run([MATHICS, "-q", "-f", "run.wl"], cwd=tmp_path, capture_output=True, text=True, check=True)
    *lines, states, eighths = done.stdout.strip().splitlines()
    assert eighths == "5"
    assert re.findall(r"\d+", states) == [str(ord(x)) for state in STATES for x in state]
    for line, (found, point, key) in zip(lines, cases, strict=True):
        parts = [mp.mpf(x) / 10**20 for x in re.findall(r"-?\d+", line)]
        expected = found.evaluate({name: point[name] for name in found.parameters})
        expected = leaves(expected[key] if isinstance(expected, dict) else expected)
        assert_close([mp.mpc(*pair) for pair in zip(parts[::2], parts[1::2])], expected, 13, 1e-19)
