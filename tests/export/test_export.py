import csv
import io
import json
import pickle
import re
import shutil
import subprocess

import pytest
import sympy
from helpers import assert_close
from kinds import EVALUABLE, FIXTURES, KINDS, SPINS, result
from mpmath import mp

import symness as sn

pytestmark = pytest.mark.filterwarnings("ignore::symness.InputWarning")
needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
ODD_STATES = ["=1+1", "50%_a\\b", "{#$&~^}", "@\\input{x}", "grêle α 雪", '"""\nraise SystemExit']


def odd_chain():
    names = map(sympy.Symbol, ["lambda", "k_on", "exp", "mp", "E", "a%\\b'"])
    return sn.chain({(ODD_STATES[i], ODD_STATES[(i + 1) % 6]): name for i, name in enumerate(names)})


def module(result):
    namespace = {}
    exec(result.python(), namespace)
    return namespace


def typeset(source, folder):
    (folder / "a.tex").write_text(source, encoding="utf-8")
    run = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "a.tex"], cwd=folder, capture_output=True, text=True, errors="replace"
    )
    assert run.returncode == 0, run.stdout[-2000:]
    assert "Overfull" not in run.stdout, run.stdout[-2000:]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_saving_and_loading_changes_nothing(kind):
    original = result(kind)
    for copy in (sn.load(original.json()), pickle.loads(pickle.dumps(original))):
        assert copy == original
        assert (copy.text(), copy.latex(), copy.csv(), copy.python()) == (
            original.text(),
            original.latex(),
            original.csv(),
            original.python(),
        )


@pytest.mark.slow
@pytest.mark.parametrize("kind", [kind for kind in KINDS if (FIXTURES / f"{kind}.json").exists()])
def test_files_of_format_1_open_whole(kind):
    path, point = FIXTURES / f"{kind}.json", KINDS[kind][1]
    saved = sn.load(path)
    assert json.loads(saved.json()).keys() >= json.loads(path.read_text()).keys()
    if point is None:
        assert saved.passed
    else:
        expected = result(kind).evaluate(point)
        if kind == "response-direct":
            del expected["error"]  # it describes the method, not the model
        if isinstance(expected, dict):  # today's result may have more keys
            expected = {key: x for key, x in expected.items() if key in json.loads(path.read_text())}
        assert_close(saved.evaluate(point), expected, 13)


@pytest.mark.parametrize("kind", EVALUABLE)
def test_generated_python_gives_the_same_numbers(kind):
    found, point = result(kind), KINDS[kind][1]
    arguments = [found._answer.problem.model.size - 1] * kind.startswith("recurrence") + [
        point[name] for name in found.parameters
    ]
    expected = found.evaluate(point)
    assert_close(module(found)[kind.partition("-")[0]](*arguments), expected, 13)


def test_generated_python_survives_cancellation():
    point = {"beta": 50, "h": 4, "dt": 1}
    assert_close(
        module(sn.ness(sn.ising(3), gamma=3))["ness"](**point, digits=30),
        sn.ness(sn.ising(3), point, gamma=3, digits=32).p,
        30,
    )
    assert_close(module(sn.spectrum(sn.ising(2), h=0))["spectrum"](200)[1], -1 / (1 + mp.exp(400)), 14)
    close = sn.ness(sn.chain({"a -> b": "exp(x) - exp(y)", "b -> a": 1}, parameters=["x", "y"]))
    assert_close(module(close)["ness"]("1e-100", 0)[1], "1e-100", 14)


def test_users_names_do_not_look_like_generated_ones():
    drive = [{"set": {"x": x}, "duration": 1} for x in ("e", "E1")]
    latex = sn.ness(sn.chain({"a -> b": "exp(x)", "b -> a": "e^2"}, parameters=["x", "e", "E1"], drive=drive)).latex()
    assert "&E_{1} =" not in latex
    assert r"\exp(e)" in latex


@pytest.mark.slow
def test_json_is_in_sympys_syntax():
    state = sn.ness(sn.ising(12))
    document = json.loads(state.json())
    known = {name: sympy.Rational(value) for name, value in SPINS.items()}
    for name, text in document["definitions"].items():
        known[name] = sympy.parse_expr(text, known).evalf(40)
    weights = [sympy.parse_expr(text, known) for text in document["weights"]]
    assert_close([w / sum(weights) for w in weights], state.evaluate(SPINS, digits=30), 25)


@pytest.mark.slow
@needs_tex
@pytest.mark.parametrize("width", [345, 246])
def test_every_kind_compiles_with_no_overfull_line(width, tmp_path):
    long_ones = [sn.ness(sn.ising(6), gamma=2), sn.response(sn.ising(5)), sn.ness(sn.ising(70), SPINS, digits=200)]
    long_ones += [
        sn.ness(sn.ising(2), dt="0.123456789", gamma=12),
        sn.matrix(sn.ising(3), full=True),
        sn.ness(odd_chain()),
    ]
    body = "".join(x.latex(width=width) for x in [*map(result, KINDS), *long_ones])
    typeset(
        f"\\documentclass{{article}}\\usepackage{{amsmath}}\\textwidth={width}pt\\begin{{document}}\n{body}\\end{{document}}",
        tmp_path,
    )


@needs_tex
def test_a_standalone_document_with_odd_names(tmp_path):
    typeset(sn.cycle(odd_chain(), start=ODD_STATES[3]).latex(standalone=True), tmp_path)


@pytest.mark.parametrize("kind", EVALUABLE)
def test_no_symbol_is_defined_twice_in_latex(kind):
    symbols = re.findall(r"(?m)^&(\S+) = ", result(kind).latex())
    assert len(symbols) == len(set(symbols))


def test_latex_reads_like_a_paper():
    assert r"a (2 a b + b^{2} + 1 - \Delta t)" in sn.ness(sn.ising(2)).latex()


@pytest.mark.parametrize("kind", EVALUABLE)
def test_notebook_latex_avoids_what_browsers_reject(kind):
    source = result(kind)._repr_latex_()
    assert not re.search(r"\\(operatorname|begingroup|allowdisplaybreaks)|align\*", source)
    assert all(line.count(r"\left") == line.count(r"\right") for line in source.split("\\\\"))


def test_a_huge_result_shows_a_summary():
    state = sn.ness(sn.ising(16))
    assert state._repr_latex_() is None
    assert "44,7" in repr(state)
    assert len(repr(state)) < 400


def test_names_stay_text():
    state = sn.ness(odd_chain())
    code = module(state)
    assert code["STATES"] == ODD_STATES
    assert_close(code["ness"](*range(1, 7)), state.evaluate(dict(zip(state.parameters, range(1, 7)))), 14)
    assert sn.load(state.json()) == state
    labels = [row[0] for row in csv.reader(io.StringIO(state.csv()))][1:]
    assert labels == [f"'{x}" if x[0] in "=@" else x for x in ODD_STATES]


def test_integers_of_any_length():
    state = sn.ness(sn.chain({"a -> b": "7^6000*k", "b -> a": 1}, parameters=["k"]))
    assert sn.load(state.json()) == state
    assert len(state.text()) > 5000 < len(state.latex())
    assert_close(module(state)["ness"](1), state.evaluate(k=1), 14)
    assert_close(sn.ness(sn.ising(1), beta=1, h=1, dt=1, digits=5000).p[0], 1 / (1 + sympy.exp(-2)), 4990)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(format=2), "newer symness"),
        (lambda d: d.pop("weights"), "damaged"),
        (lambda d: d["weights"].pop(), "one entry for each"),
        (lambda d: d["weights"].__setitem__(0, "open('x', 'w')"), "unknown function"),
        (lambda d: d["definitions"].update(a="9**9**9"), "too large"),
        (lambda d: d.update(model=3), "damaged"),
    ],
)
def test_a_damaged_file_is_refused(change, message):
    document = json.loads(result("ness").json())
    change(document)
    with pytest.raises(sn.InputError, match=message):
        sn.load(json.dumps(document))


def test_save_picks_the_format(tmp_path):
    result("series").save(tmp_path / "a.tex")
    assert (tmp_path / "a.tex").read_text() == result("series").latex()
    with pytest.raises(sn.InputError, match=r"\.json"):
        result("series").save(tmp_path / "a.doc")
