"""An answer as C99 that needs math.h alone."""

import re
import textwrap
from importlib.resources import files
from itertools import groupby
from math import inf

from symness.algebra.definitions import with_integrals
from symness.engines.request import Request
from symness.errors import InputError
from symness.export.code.c_formulas import Body
from symness.export.code.identifiers import ascii_word, identifiers, printable
from symness.export.code.python import checks_validity, refuse_rule
from symness.export.layout import heading
from symness.theory.answer import Answer
from symness.theory.functions import Function, for_floats
from symness.theory.run import run
from symness.trees import Path, path_name, paths

_WORD = re.compile(r"[A-Za-z_]\w*")
_COMMENT = re.compile(r"/\*.*?\*/", re.S)
_DEFINED = re.compile(r"static [\w ]*?(\w+)\(")
_KEYWORDS = (
    "auto break case char const continue default do double else enum extern float for goto if inline int long "
    "register restrict return short signed sizeof static struct switch typedef union unsigned void volatile while "
    "asm typeof alignas alignof bool constexpr false nullptr static_assert thread_local true typeof_unqual"
)
_MACROS = "INFINITY NAN NULL EOF I complex imaginary errno linux unix i386 math_errhandling MAXFLOAT HUGE DOMAIN SING"
_OWN = "Number ROUNDING LOG_OF_2 formulas found out out_real out_imaginary out_error"
_MACRO_FAMILIES = re.compile(r"(M|FP|MATH|HUGE|SYMNESS)_[A-Z0-9]|(OVERFLOW|UNDERFLOW|[TP]LOSS|X_TLOSS|SNAN)")
_PROMISE = (
    "Each is right to SYMNESS_TOLERANCE, relatively, or else it is NaN: where the formula is undefined, not real or "
    "out of its range, or cancellation has taken its digits. {0}_parts gives real parts, imaginary parts and bounds "
    "on the absolute errors in any case. Link with -lm, and do not use -ffast-math."
)
_ENTRIES = """void {name}_parts({declared}double *out_real, double *out_imaginary, double *out_error) {{
    Number found[{size}];
    formulas({passed}found);
    for (int _k = 0; _k < {size}; _k++) {{
        out_real[_k] = as_double(found[_k].re, found[_k].scale);
        out_imaginary[_k] = as_double(found[_k].im, found[_k].scale);
        out_error[_k] = as_double(found[_k].radius + 0x1p-53L * size_of(found[_k]), found[_k].scale);
    }}
}}

void {name}({declared}double *out) {{
    Number found[{size}];
    formulas({passed}found);
    for (int _k = 0; _k < {size}; _k++) out[_k] = checked_value(found[_k]);
}}
"""


def _runtime() -> dict[str, str]:
    """Return the paragraphs of runtime.c by the function that each defines, with the type under the empty name."""
    first, *others = files(__package__).joinpath("runtime.c").read_text(encoding="utf-8").strip().split("\n\n")
    return {"": first} | {_DEFINED.findall(paragraph)[0]: paragraph for paragraph in others}


def _called_by(code: str, runtime: dict[str, str]) -> list[str]:
    """A static function that is never called would draw a warning."""
    wanted = {"", *_WORD.findall(code)}
    for name in reversed(runtime):
        if name in wanted:
            wanted |= set(re.findall(r"(\w+)\(", _COMMENT.sub("", runtime[name])))
    return [paragraph for name, paragraph in runtime.items() if name in wanted]


def _spelling(name: str) -> str:
    word = ascii_word(name)
    return f"x{word}" if _MACRO_FAMILIES.match(word) else word


def _comment(lines: list[str]) -> str:
    """Write a C comment. Nothing in users' text may end it, open another, or form a trigraph."""
    safe = (re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", printable(line)) for line in lines)
    wrapped = [part for line in safe for part in textwrap.wrap(line, 116, subsequent_indent="  ") or [""]]
    return "/*\n" + "".join(f" * {line}".rstrip() + "\n" for line in wrapped) + " */"


def _contents(places: list[Path], whole: str) -> list[str]:
    """Say which entry of `out` is which. A list takes one line."""
    lines = []
    for _, group in groupby(enumerate(places), lambda x: x[1][:-1] if isinstance(x[1][-1], int) else x[1]):
        (first, path), *others = group
        if others:
            lines.append(f"out[{first}] to out[{others[-1][0]}]: {path_name(path[:-1]) or whole}")
        else:
            lines.append(f"out[{first}]: {whole * isinstance(path[0], int)}{path_name(path)}")
    return lines


def _guards(function: Function, body: Body, entries: list[object]) -> list[str]:
    """Statements that withdraw the results where the formulas do not hold."""
    domain, everything = function.domain, [f"for (int _k = 0; _k < {len(entries)}; _k++) out[_k] = unknown();"]
    infinite = [f"out[{k}] = unknown();" for k, leaf in enumerate(entries) if leaf == inf]
    on_edge = everything if domain.may_jump else infinite
    reasons = [
        ("A rate of 0, or a certain jump, may change which states are reached.", "holds_zero", domain.chances, on_edge),
        ("On this edge the next stage has begun, or two exponentials tie.", "holds_zero", domain.open_ends, everything),
        ("The formulas hold only within the range given at the top.", "is_negative", domain.loose_bounds, everything),
        ("The formulas hold only at a whole number of steps.", "!is_whole", list(domain.counts.values()), everything),
    ]
    if flags := [f"out[{k}] = number(0);" for k, leaf in enumerate(entries) if leaf is True]:
        p = function.answer.data["p"] if checks_validity(function.answer) else []
        reasons.append(("An approximation with a negative entry is not valid.", "is_negative", p, flags))
    lines = []
    for reason, test, formulas, withdrawal in reasons:
        if withdrawal and (condition := " || ".join(f"{test}({body.leaf(x)})" for x in formulas)):
            lines += [f"/* {reason} */", f"if ({condition}) {{", *(f"    {line}" for line in withdrawal), "}"]
    return lines


def to_c(answer: Answer) -> str:
    if not answer.quantity.computes:
        raise InputError(f"{answer.command} gives no numbers to write as C; use text or json")
    name, parameters, recursion = answer.command, answer.parameters, answer.quantity.recursion
    refuse_rule(answer, "c")
    if recursion:  # run in fixed precision, it would lose digits at every step
        answer = run(recursion.same_as, answer.problem, Request(exact=True), {})
    function, runtime = Function(answer := for_floats(answer)), _runtime()
    definitions, main = function.program.definitions, function.completed(function.program.formulas)
    reserved = {*runtime, *f"{_KEYWORDS} {_MACROS} {_OWN}".split()}
    names = identifiers([*parameters, *definitions], reserved, _spelling)
    if with_integrals(definitions):
        raise InputError("the formulas hold integrals, which math.h cannot take; use --format python or mathematica")
    entries = [(path, leaf) for path, leaf in paths(main) if not isinstance(leaf, str)]
    body = Body(names)
    for defined, formula in definitions.items():
        body.assign(f"const Number {names[defined]}", formula)
    for k, (_, leaf) in enumerate(entries):
        body.assign(f"out[{k}]", answer.quantity.undefined if leaf is None else leaf)
    if function.is_weights:
        body.lines.append(f"normalise({len(entries)}, out);")
    body.lines.extend(_guards(function, body, [leaf for _, leaf in entries]))
    words = [names[parameter] for parameter in parameters]
    statements = "".join(f"    {line}\n" for line in body.lines)
    code = f"static void formulas({''.join(f'Number {x}, ' for x in words)}Number *out) {{\n{statements}}}\n\n"
    code += _ENTRIES.format(
        name=name,
        size=len(entries),
        declared="".join(f"double {x}, " for x in words),
        passed="".join(f"number({x}), " for x in words),
    )
    whole = "p" if function.is_weights else next((key for key in answer.quantity.keys if key in answer.data), name)
    about = [*heading(answer), *answer.notes, "", f"Generated by symness. {name} writes {len(entries)} numbers:"]
    about += _contents([path for path, _ in entries], whole)
    if "states" in answer.data:
        about.append(f"The states, in order: {', '.join(answer.data['states'])}")
    about += [f"The parameter {x} is written {names[x]}." for x in parameters if names[x] != x]
    about += ["", _PROMISE.format(name)]
    settings = "#include <math.h>\n\n#ifndef SYMNESS_TOLERANCE\n#define SYMNESS_TOLERANCE 1e-10\n#endif"
    return "\n\n".join([_comment(about), settings, *_called_by(code, runtime), code])
