"""Formats that are not read, known by their suffix or their text, each with the way to convert it."""

import re
from pathlib import Path

from symness.errors import InputError, shorten, within
from symness.files import PathLike, read_text
from symness.spelling import verbatim

_BY_HAND = 'write its transitions in a model file, as "A <-> B" = ["forward", "backward"] under [rates]'
_GRAPH = "read it with networkx.{}, and pass the graph in Python"
_ARRAY = "load it with {}, and pass the matrix in Python or save it with numpy.save"
_SUFFIXES = {
    ".mat": ("a MATLAB file", _ARRAY.format("scipy.io.loadmat")),
    ".npz": ("an archive of arrays", _ARRAY.format("numpy.load or scipy.sparse.load_npz")),
    ".h5 .hdf5": ("an HDF5 file", _ARRAY.format("h5py")),
    ".pkl .pickle": ("a pickle", _ARRAY.format("pickle, if you trust it")),
    ".rds .rdata": ("a file of R", "save the matrix with write.csv"),
    ".xls .ods .numbers": ("a spreadsheet of another kind", "save it as .xlsx or CSV"),
    ".gz .bz2 .xz .zip": ("compressed", "unpack it first"),
}
# Each pattern matches from the first word of a line.
_TEXTS = {
    r"module \w+[^,;\n]*$(?s:.*)endmodule|(dtmc|ctmc|mdp)\s+(//|const |module |formula |global )": (
        "written in the PRISM language",
        "export its transitions with 'prism FILE -exporttrans model.tra', and give that file as a matrix",
    ),
    r"\d+ \d+\n\d+( [-+.\deE/]+:\d+(:\w+)?)+$": (
        "PRISM's export with one line for each state",
        "export it again without -exportrows",
    ),
    r'\A(\([\w,]+\)\n0:\(|0="init")': ("PRISM's list of states or labels", "give the .tra file of the transitions"),
    r"\d+ \d+ \[[\d.]+,[\d.]+\]": ("a model with intervals of probabilities", "export a DTMC or a CTMC"),
    r"\(\d+,\d+\) +\S+\n\(\d+,\d+\) +\S+$": ("the display of a sparse matrix", "save the full matrix as CSV"),
    r"\A(\w+ *= *\[+ *[-.\d]|(\w+ *= *)?(\{\{|(\w+\.)?(array|[Mm]atrix)\())": (
        "source code",
        "write the entries alone, with one row on each line",
    ),
    r"STATES \d+\s+TRANSITIONS \d+": ("in the format of MRMC", "export it from PRISM without -exportmrmc"),
    r"@type: *\w+": ("in the DRN format of Storm", "export its transitions as a .tra file"),
    r"\[\[model\]\]": ("a Myokit model", _BY_HAND),
    r"(NEURON|KINETIC \w+) *\{": ("a mechanism of NEURON", _BY_HAND),
    r"begin (model|parameters|reaction rules)": ("a BioNetGen model", _BY_HAND),
    r"(<\?xml.*)?<sbml\b": ("an SBML model", "give it with --model"),
    r"(<\?xml.*)?<model\b[^>]*cellml": ("a CellML model", _BY_HAND),
    r"(<\?xml.*)?<(graphml|gexf)\b": ("a graph in XML", _GRAPH.format("read_graphml or read_gexf")),
    r"graph\s*\[\s*$": ("a graph in GML", _GRAPH.format("read_gml")),
    r"(strict )?(di)?graph\b[^,;\n{]*\{": ("a Graphviz graph", _GRAPH.format("nx_pydot.read_dot")),
    r"\*[Vv]ertices \d+": ("a Pajek network", _GRAPH.format("read_pajek")),
    r"model +\*?\w+ *(\(.*\))? *$(?s:.*)^end$|"
    r"(\w+ *: *)?[\w$ +]*[-=]>[\w$ +]*; *([\w.]+ *\* *[^\W\d][^;\n]*(;.*[=>].*|;)?$|.+(?s:.*)^\w+ *= *\d)": (
        "written in Antimony",
        "convert it to SBML with antimony.loadFile and antimony.writeSBMLFile, and give that file as the model",
    ),
    r"\A\s*\{\s*\"[^\"\n]*\"\s*:": ("JSON", "open a saved result with symness.load, or pass a dict of rates in Python"),
}
_DISPLAY = re.compile(r"(?m)^[ \t]*(\d[.\d]*e[-+]?\d+ +\*|Columns? \d+( (through|and|to) \d+)?:?)[ \t]*$")


def refuse_foreign(text: str) -> None:
    head = "\n".join(line[:300].strip() for line in text[:50_000].split("\n")[:1000])
    if shown := _DISPLAY.search(head):
        raise InputError(
            f"the line '{shorten(shown[1])}' belongs to the display of MATLAB or Octave, which scales, rounds and "
            "wraps a matrix; save it with writematrix or csvwrite"
        )
    for pattern, (name, advice) in _TEXTS.items():
        if re.search(f"(?m)^(?:{pattern})", head):
            raise InputError(f"it is {name}, which is not read here; {advice}")


def own_text(path: PathLike) -> str:
    """The text of a file that is not known to be in a foreign format."""
    try:
        text = read_text(path)
    except InputError as error:
        for suffixes, (name, advice) in _SUFFIXES.items():
            if Path(path).suffix.lower() in suffixes.split() and "not a text file" in error.written:
                raise InputError(f"{verbatim(path)} is not a text file but {name}; {advice}") from None
        raise
    with within(str(path)):
        refuse_foreign(text)
    return text
