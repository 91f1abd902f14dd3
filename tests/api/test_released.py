"""Pickles and a half-finished sweep written by release 0.1.0 still open."""

import json
import pickle
import shutil

import pytest
import sympy
from helpers import assert_close
from kinds import FIXTURES

import symness as sn

POINT = {"beta": "0.8", "h": "0.3", "dt": "0.7", "k": "0.5", "lambda": 2, "tau": 1}


@pytest.fixture(scope="module")
def objects():
    return pickle.loads((FIXTURES / "objects.pickle").read_bytes())


def test_pickled_results_are_whole(objects):
    for name, result in objects["results"].items():
        assert json.loads(result.json()) == json.loads(objects["documents"][name])
        assert sn.verify(result, digits=10)
    assert objects["results"]["symbols"].weights[1] == sympy.Symbol("k", positive=True)
    assert objects["sweep"].array("p[k=0]")[0] == 0.5


def test_pickled_models_still_solve(objects):
    fresh = {
        "complete": sn.ising(3),
        "ring": sn.ising(4, "ring", rule="metropolis"),
        "file": sn.chain(FIXTURES / "model.toml"),
        "matrices": sn.chain([[0.9, 0.1], [0.5, 0.5]], [[0.25, 0.75], [0.5, 0.5]]),
        "symbols": sn.chain({"a -> b": "k", "b -> a": 2}, parameters=["k"]),
    }
    names = {"file": ["k", "lambda", "tau"], "matrices": [], "symbols": ["k"]}
    for name, model in objects["models"].items():
        values = {key: POINT[key] for key in names.get(name, ["beta", "h", "dt"])}
        assert_close(sn.cycle(model, values).p, sn.cycle(fresh[name], values).p, 14)


def test_an_old_sweep_resumes(tmp_path):
    path = shutil.copy(FIXTURES / "half-sweep.csv", tmp_path)
    grid = {"beta": "0:1:4", "h": "0.5", "top": 2, "digits": 12}
    resumed = sn.sweep(sn.spectrum, sn.ising(2), output=path, resume=True, **grid)
    assert resumed.csv() == sn.sweep(sn.spectrum, sn.ising(2), **grid).csv()
    assert resumed.csv().startswith((FIXTURES / "half-sweep.csv").read_text())


def test_a_pickle_holds_the_saved_document_and_the_users_symbols():
    k = sympy.Symbol("k", positive=True)
    state = sn.ness(sn.chain({"a -> b": k, "b -> a": 1}))
    saved = pickle.dumps(state)
    assert state.json().encode() in saved
    assert b"theory" not in saved
    assert pickle.loads(saved).weights == [1, k]
