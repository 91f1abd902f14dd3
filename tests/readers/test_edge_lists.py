import contextlib
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational

import symness as sn

PATH = (3, ((0, 1, Rational(1, 2)), (1, 2, -1)))
SAVED = {
    "counts": "3 2\n1 2 0.5\n2 3 -1\n",
    "counts of a matrix": "3 3 2\n1 2 0.5\n2 3 -1\n",
    "short header": "u,v,J\na,b,0.5\nb,c,-1\n",
    "pandas index": ",source,target,weight\n0,0,1,0.5\n1,1,2,-1.0\n",
    "named index": "No.,Spin A,Spin B,J (meV)\n1,a,b,0.5\n2,b,c,-1\n",
    "index headed #": "#,source,target,weight\n1,a,b,0.5\n2,b,c,-1\n",
    "savetxt": "# weight source target\n5.0e-01 0.0e+00 1.0e+00\n-1.0e+00 1.0e+00 2.0e+00\n",
    "units": "source,target,weight\n-,-,meV\na,b,0.5\nb,c,-1\n",
    "names with spaces": "left spin,Fe 2,0.5\nFe 2,right,-1\n",
    "# in names": "C#1 C#2 0.5 # strong\nC#2 C#3 -1\n",
    "attributes": "0 1 {'color': '#f00', 'weight': np.float64(0.5)}\n1 2 {'weight': -1, 'kind': 'a b'}\n",
    "both ways": "0\t1\t0.5\n1\t0\t0.5\n1\t2\t-1\n2\t1\t-1\n",
    "zero fields": "0 0 0.0\n0 1 0.5\n1 2 -1\n",
    "fenced, with a total": "```csv\nsource,target,weight\na,b,0.5\nb,c,-1\nTotal,,-0.5\n```\n",
    "arrows": "a -- b 0.5\nb -- c -1\n",
    "adjacency": ",a,b,c\na,0,0.5,0\nb,0.5,0,-1\nc,0,-1,0\n",
}


def spins(graph):
    found = sn.ising(graph=graph).graph
    return found.n, found.edges


def read(folder, text):
    (folder / "graph.txt").write_text(text)
    return spins(folder / "graph.txt")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAVED)
def test_an_edge_list_as_people_save_it(name, tmp_path):
    assert read(tmp_path, SAVED[name]) == PATH


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3\n0 1 0.5\n1 2 -1\n", "read as a count"),
        ("My graph\n0 1 0.5\n1 2 -1\n", "title"),
        ("links;rechts;Stärke\na;b;0,5\nb;c;-1\n", "header"),
        ("source,target,weight\nname,label,meV\na,b,0.5\nb,c,-1\n", "units"),
    ],
)
def test_a_doubtful_line_is_skipped_with_a_warning(text, message, tmp_path):
    with pytest.warns(sn.InputWarning, match=message):
        assert read(tmp_path, text) == PATH


def test_an_edge_that_looks_like_counts_stays_an_edge(tmp_path):
    with pytest.warns(sn.InputWarning, match="read as spins"):
        assert len(read(tmp_path, "3 2\n2 1\n1 3\n")[1]) == 3


@pytest.mark.parametrize("stem", ["V", "x", "node"])
def test_spins_named_like_columns_are_no_header(stem, tmp_path):
    assert len(read(tmp_path, f"{stem}1,{stem}2\n{stem}2,{stem}3\n")[1]) == 2


def test_counts_keep_the_spins_that_have_no_bond(tmp_path):
    assert read(tmp_path, "5 2\n1 2 0.5\n2 3 -1\n") == (5, PATH[1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,\nb,c,2\n", "blank"),
        ("a b #DIV/0!\nb c 1\n", "#DIV/0!"),
        ("a b #¡VALOR!\nb c 1\n", "spreadsheet's error"),
        ('a,b,"3,000"\nb,c,1\n', "3,000"),
        ("0,a,b,1\n1,b,c,2\n", "index"),
        ("New York Boston 1\n", "quotes"),
        ("source,target,weight\n", "no edges"),
        ('"a\nb",c,1\n', "not closed"),
        ("#1,#2\n#2,#3\n", "quote names"),
    ],
)
def test_what_is_ambiguous_is_refused(text, message, tmp_path):
    with pytest.raises(sn.InputError, match=message):
        read(tmp_path, text)


@pytest.mark.filterwarnings("error")
def test_graphs_that_people_hold(tmp_path):
    adjacency = np.array([[0, 0.5, 0], [0.5, 0, -1], [0, -1, 0]])
    edges = pd.DataFrame({"source": [0, 1], "target": [1, 2], "weight": [0.5, -1]})
    np.save(tmp_path / "graph.npy", adjacency)
    edges.to_excel(tmp_path / "graph.xlsx")
    held = [adjacency, np.triu(adjacency), pd.DataFrame(adjacency), edges, [(0, 1, 0.5), (1, 2, -1)]]
    assert sn.ising(adjacency) == sn.ising(graph=nx.from_numpy_array(adjacency).edges(data="weight"))
    for graph in [*held, nx.from_numpy_array(adjacency), tmp_path / "graph.npy", tmp_path / "graph.xlsx"]:
        assert spins(graph) == PATH
    for graph in (adjacency != 0, nx.from_numpy_array(adjacency != 0)):
        assert spins(graph) == (3, ((0, 1, 1), (1, 2, 1)))
    with pytest.raises(sn.InputError, match="one strength"):
        spins(np.array([[0, 1], [2, 0]]))


@settings(max_examples=60)
@given(st.integers(2, 6), st.integers(0, 999), st.sampled_from(" ,\t"), st.sampled_from([True, ["weight"]]))
def test_what_networkx_writes_is_read_back(tmp_path, n, seed, delimiter, data):
    graph = nx.compose(nx.path_graph(n), nx.gnp_random_graph(n, 0.4, seed))
    for k, edge in enumerate(graph.edges):
        graph.edges[edge].update(weight=(seed + k) % 7 - 2.5, note="a, b")
    nx.write_edgelist(graph, tmp_path / "graph.txt", delimiter=delimiter, data=data)
    assert spins(tmp_path / "graph.txt") == spins(graph)


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*',;\t  \n\n\n"#ab0123', "0.5", "source", "target", "{}"]), max_size=16).map("".join))
def test_any_text_gives_a_graph_or_an_input_error(tmp_path, text):
    with contextlib.suppress(sn.InputError), warnings.catch_warnings(action="ignore"):
        assert read(tmp_path, text)[0] > 0
