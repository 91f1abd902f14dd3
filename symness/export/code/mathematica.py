"""An answer in the Wolfram Language: one expression, whose value is a list of rules by JSON key."""

import re
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from math import inf

import sympy
from flint import fmpz

from symness.algebra.definitions import Formula, integration_variables, longest_written_out, names_used, needed
from symness.export.code.identifiers import ascii_word, identifiers, printable
from symness.export.code.python import refuse_rule
from symness.export.inline import Notation
from symness.export.layout import heading
from symness.export.nodes import arranged
from symness.numerics.certify import Complex
from symness.theory.answer import Answer
from symness.theory.domain import Domain
from symness.trees import Leaf, Tree, leaves

_SYSTEM = {"C", "D", "E", "I", "K", "N", "O", "Do", "Dt", "If", "Im", "In", "On", "Or", "Pi", "Re", "Tr", "Up"}
_SURELY_FREE = re.compile(r"[a-z].*|[A-Z][A-Za-z]?[0-9]*")
_OWN = ("indexedRoot", "allRoots", "phaseIntegral", "formulas", "key")
_FUNCTIONS = {"acos": "ArcCos", "atan": "ArcTan", "IndexedRoot": "indexedRoot"}
_WOLFRAM = Notation("^", {"ImaginaryUnit": "I"}, one_denominator=True, integral="phaseIntegral[{f}, {s}]")
_MAX_DEPTH = 6
_MAX_SPELLED_OUT = 500
_TIDIED_DEFINITIONS = 500
_ROOT = """(* Root j of c0 + c1 z + ..., from the largest real part down, once the coefficients are numbers. *)
  indexedRoot[j_, c__?NumericQ] := allRoots[{c}][[j]];
  (* By the iteration of Weierstrass. The rule after SetPrecision is for Mathics3, which lacks it. *)
  allRoots[c_] := allRoots[c] = Module[{n = Length[c] - 1, digits, sizes, spread, padded, monic, z, step, k, done},
    digits = Floor[Min[Precision[Select[c, # != 0 &]], 40]];
    sizes = Log[10, Abs[Select[N[c, 30], # != 0 &]]];
    spread = Ceiling[Max[sizes] - Min[sizes]];
    padded = SetPrecision[#, 80 + 2 spread] /. HoldPattern[SetPrecision[x_, _]] :> x &;
    monic = padded[N[Reverse[c]/Last[c], 80 + 2 spread]];
    z = Table[If[monic[[k]] monic[[k + 1]] == 0, monic[[1]], monic[[k + 1]]/monic[[k]]] (3/5 + 4 I/5)^k, {k, n}];
    Do[
      step = Table[Fold[#1 z[[k]] + #2 &, 0, monic]/(Times @@ (z[[k]] - Delete[z, k])), {k, n}];
      z = padded[z - step];
      If[done = Max[Abs[step]/(Abs[z] + 10^-spread)] < 10^(3 - digits), Break[]],
      {500 + 10 spread}];
    z = Map[Which[Abs[#] < 10^(-3 - spread), 0, Abs[Im[#]] < 10^(3 - digits) Abs[#], Re[#], True, #] &, N[z, digits]];
    z = Sort[z, If[Abs[Re[#1 - #2]] > Abs[#1]/10^12, Re[#1] > Re[#2], Im[#1] >= Im[#2]] &];
    If[done, z, Table[Indeterminate, {n}]]];"""

_INTEGRAL = """(* From 0 to 1, once the parameters are numbers. *)
  phaseIntegral[f_, x_] /; NumericQ[f /. x -> 1/7] := NIntegrate[f, {x, 0, 1}];"""


def _spelling(name: str) -> str:
    """An underscore makes a pattern, and any longer word with a capital may be one of the system's."""
    word = re.sub(r"_+(.?)", lambda match: match[1].upper(), ascii_word(name))
    return word if _SURELY_FREE.fullmatch(word) and word not in _SYSTEM else f"my{word}"


def _call(function: str, arguments: str) -> str:
    return f"{_FUNCTIONS.get(function, function.capitalize())}[{arguments}]"


def _string(text: str) -> str:
    def escaped(match: re.Match[str]) -> str:
        code = ord(match[0])
        return f"\\{match[0]}" if match[0] in '"\\' else f"\\:{code:04x}" if code < 2**16 else f"\\|{code:06x}"

    return '"' + re.sub(r'["\\]|[^ -~]', escaped, text) + '"'


def _comment(line: str) -> str:
    safe = re.sub(r"(?<=\()(?=\*)|(?<=\*)(?=\))", " ", printable(line).replace('"', "'"))
    return f"(* {safe} *)\n"


def _decimal(number: Decimal, digits: int | None) -> str:
    if not number.is_finite():
        return str(number)
    mantissa, _, exponent = f"{number:e}".partition("e")
    return f"{mantissa}`{digits}*^{int(exponent)}".removesuffix("*^0") if number else "0"


class _Code(str):
    """Text that is in the Wolfram Language already."""


class _Writer:
    def __init__(self, names: Mapping[str, str], digits: int | None, tidy: bool) -> None:
        self.notation = replace(_WOLFRAM, name=names.__getitem__, call=_call)
        self.digits, self.tidy = digits, tidy

    def __call__(self, tree: Tree, indent: str = "  ") -> str:
        if isinstance(tree, Mapping):
            return _listed([f"{_string(str(key))} -> {self(x, indent + '  ')}" for key, x in tree.items()], indent)
        if isinstance(tree, list | tuple):
            return _listed([self(x, indent + "  ") for x in tree], indent)
        return self._leaf(tree)

    def _leaf(self, leaf: Leaf) -> str:
        if isinstance(leaf, str):
            return leaf if isinstance(leaf, _Code) else _string(leaf)
        if leaf is None or isinstance(leaf, bool):
            return "Null" if leaf is None else str(leaf)
        if isinstance(leaf, Complex):
            return f"Complex[{self._leaf(leaf.real)}, {self._leaf(leaf.imag)}]"
        if leaf in (inf, -inf):
            return "Infinity" if leaf == inf else "-Infinity"
        if isinstance(leaf, Decimal | float):
            return _decimal(Decimal(str(leaf)), self.digits or 15)
        return str(fmpz(leaf)) if isinstance(leaf, int) else self.notation(arranged(leaf, self.tidy))


def _listed(items: list[str], indent: str) -> str:
    if sum(map(len, items)) < 80:
        return "{" + ", ".join(items) + "}"
    return "{\n" + ",\n".join(f"{indent}  {item}" for item in items) + f"\n{indent}}}"


def _is_too_deep(definitions: Mapping[str, Formula]) -> bool:
    """Whether they nest so that putting each into the later ones would make a long and slow expression."""
    depths: dict[str, int] = {}
    for name, formula in definitions.items():
        depths[name] = 1 + max((depths.get(x, 0) for x in names_used([formula])), default=0)
    return max(depths.values(), default=0) > _MAX_DEPTH and longest_written_out(definitions) > _MAX_SPELLED_OUT


def _conditions(domain: Domain, write: _Writer) -> _Code | None:
    whole = [f"Mod[{write(count)}, 1] == 0" for count in domain.counts.values()]
    positive = [*domain.open_ends, *(domain.chances if domain.may_jump else ())]
    tests = [*(f"{write(bound)} >= 0" for bound in domain.bounds), *(f"{write(x)} > 0" for x in positive), *whole]
    return _Code(" && ".join(tests)) if tests else None


def to_mathematica(answer: Answer) -> str:
    refuse_rule(answer, "mathematica")
    definitions, parameters = needed(answer.definitions, leaves(answer.data)), answer.parameters
    free = sorted(names_used([*leaves(answer.data), *definitions.values()]) - {*definitions, *parameters})
    variables = integration_variables(definitions)
    names = identifiers([*parameters, *free, *definitions, *variables], _OWN, _spelling, "x")
    write = _Writer(names, answer.digits, len(definitions) <= _TIDIED_DEFINITIONS)
    about = [*heading(answer), *answer.notes, "Generated by symness. Get this file for a list of rules."]
    about += [f"The parameter {x} is written {names[x]}." for x in [*parameters, *free] if names[x] != x]
    data = {"parameters": [sympy.Symbol(x) for x in parameters], **answer.data} if parameters else answer.data
    if conditions := _conditions(Domain(answer), write):
        data = {**data, "conditions": conditions}
    local = [names[name] for name in definitions]
    if _is_too_deep(definitions):
        about.append("Written out, the formulas would be too long, so each waits until its parameters are numbers.")
        local, lines = ["formulas"], _waiting(definitions, data, [names[x] for x in [*parameters, *free]], names, write)
    else:
        lines = [*(f"{names[name]} = {write(formula)};" for name, formula in definitions.items()), write(data)]
    if any("indexedRoot[" in line for line in lines):
        local, lines = ["indexedRoot", "allRoots", *local], [_ROOT, *lines]
    if variables:
        local, lines = ["phaseIntegral", *map(names.__getitem__, variables), *local], [_INTEGRAL, *lines]
    body = "\n  ".join(lines)
    return "".join(map(_comment, about)) + f"Module[{{{', '.join(local)}}},\n  {body}\n]\n"


def _waiting(
    definitions: Mapping[str, Formula], data: Tree, arguments: list[str], names: Mapping[str, str], write: _Writer
) -> list[str]:
    """The chain as a function of numbers. Those that are exact enter with 100 digits, whose loss is tracked."""
    steps = []
    for name, formula in definitions.items():
        is_first = not any(x in definitions for x in names_used([formula]))
        steps.append(f"  {names[name]} = " + (f"N[{write(formula)}, 100];" if is_first else f"{write(formula)};"))
    held = {key: x for key, x in data.items() if any(name in definitions for name in names_used(leaves(x)))}
    calls = {key: f"formulas[{', '.join([_string(key), *arguments])}]" for key in held}
    patterns = ", ".join(["key_", *(f"{x}_?NumericQ" for x in arguments)])
    return [
        f"formulas[{patterns}] := Module[{{{', '.join(names[name] for name in definitions)}}},",
        *steps,
        f"  key /. {write(held, '    ')}];",
        _listed([f"{_string(key)} -> {calls.get(key) or write(x, '    ')}" for key, x in data.items()], "  "),
    ]
