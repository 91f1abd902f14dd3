"""What each answer shows, in which order and under which symbols. Text, LaTeX and CSV all follow it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import sympy

from symness.algebra.definitions import Definitions, needed
from symness.algebra.polynomial import Polynomial
from symness.algebra.roots import IndexedRoot
from symness.engines.series.expansion_point import centre, read_point
from symness.export.items import Equation, Item, Label, Matrix, Table, relabelled, state_label, with_cells
from symness.export.latex.names import latex_name, latex_text
from symness.export.nodes import Call, arranged, as_in_a_rule, as_series, in_powers, root_polynomials
from symness.export.symmetry import stated_once
from symness.model.numbers import shown
from symness.theory.answer import Answer
from symness.theory.expansion import by_powers, distance_name
from symness.theory.quantity import BY_STEPS, CONSTANTS, Key, Layout
from symness.theory.run import COMPUTATIONS
from symness.trees import Leaf, Tree, leaves, mapped


def in_words(cell: Leaf) -> str | None:
    """A cell that holds no number or formula, as it is shown."""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return "undefined" if cell is None else cell if isinstance(cell, str) else None


def _label(name: str, key: Key | None = None) -> Label:
    is_symbol = len(name) == 1 or name in ("phi", "epsilon", "lambda", "zeta", "eta")
    plain = latex_name(name) if is_symbol else latex_text(name.replace("_", " "))
    return Label(key.text or name, key.latex or plain) if key else Label(name, plain)


def _tagged(label: Label, tag: str) -> Label:
    base = label.latex if "^" not in label.latex else f"({label.latex})"
    return Label(f"{label.text}({tag})", f"{base}^{{({latex_text(tag)})}}")


def counts_up_spins(answer: Answer) -> bool:
    """Whether the states are listed by their number of up spins."""
    model = answer.problem.model
    return bool(model.spins and model.spins.is_ladder) and not answer.options.get("full")


def notation(answer: Answer) -> dict[str, Label]:
    """The names that are shown otherwise than they are saved."""
    recursion = answer.quantity.recursion
    return {name: Label(*shown) for name, shown in recursion.notation.items()} if recursion else {}


def inequality(bound: sympy.Expr, strict: bool = False) -> str:
    """Write that `bound` is not negative, or if `strict` that it is positive, with no minus sign."""
    smaller = -sympy.Add(*(term for term in sympy.Add.make_args(bound) if term.could_extract_minus_sign()))
    larger = bound + smaller
    equal = "" if strict else "="
    return f"{larger} >{equal} {smaller}" if smaller.is_number else f"{smaller} <{equal} {larger}"


def _ranges(answer: Answer) -> list[str]:
    """Return the assumptions that no other implies. One that ends where the quantity jumps is strict."""
    problem, computation = answer.problem, COMPUTATIONS.get(answer.command)
    bounds = dict.fromkeys(problem.assumptions)
    ends = computation.open_ends(answer) if bounds and computation and not answer.digits else ()
    kept = [x for x in bounds if not any((x - y).is_Rational and (x - y).is_positive for y in bounds)]
    return [inequality(x, strict=x in ends) for x in kept]


def heading(answer: Answer) -> list[str]:
    problem, quantity = answer.problem, answer.quantity
    title = problem.model.title.rpartition(",")[0] + ", any n" if quantity.recursion else problem.model.title
    ignored = dict(problem.model.defaults)
    if problem.model.spins and (quantity.holds_stage or not problem.mirrored):
        ignored["gamma"] = sympy.S.One
    names = [name for name in problem.ordered(problem.values) if problem.values[name] != ignored.get(name)]
    facts = [f"{name} = {shown(problem.values[name])}" for name in names]
    facts += _ranges(answer)
    if problem.start is not None:
        facts.append(f"starting in {problem.start}")
    if len(problem.stages) > 1 and not (problem.mirrored and problem.model.spins):
        facts.insert(0, f"{len(problem.stages)} stages")
    return [f"{quantity.title}: {title}", *([", ".join(facts)] if facts else [])]


def _with_pi(answer: Answer) -> Answer:
    """Put π back in place of its letter, which a saved polynomial needs and a reader does not."""
    letter = next((name for name, formula in answer.definitions.items() if formula is sympy.pi), None)
    if letter is None or {"pi", "π", r"\pi"} & set(answer.problem.names):
        return answer

    def opened(cell: Leaf) -> Leaf:
        if isinstance(cell, Polynomial):
            return Polynomial(cell.poly, ["pi" if name == letter else name for name in cell.names])
        return cell.xreplace({sympy.Symbol(letter): sympy.pi}) if isinstance(cell, sympy.Expr) else cell

    definitions = {name: opened(formula) for name, formula in answer.definitions.items() if name != letter}
    return replace(answer, definitions=definitions, data=mapped(opened, dict(answer.data)))


def polynomial_names(answer: Answer) -> tuple[dict[tuple[sympy.Expr, ...], str], str]:
    """Return a name for each polynomial whose indexed roots appear, by its coefficients, and one for their variable."""
    cells = [*answer.definitions.values(), *leaves(dict(answer.data))] if answer.digits is None else []
    unused = Definitions([*answer.problem.names, *answer.definitions])
    return {coefficients: unused.fresh("chi_") for coefficients in root_polynomials(cells)}, unused.fresh("z")


def sections(answer: Answer) -> tuple[list[Equation], list[Item]]:
    """The definitions, then the quantities. Each polynomial with indexed roots is written out once."""
    answer, options, picked = _with_pi(answer), answer.options, answer.picked or frozenset()
    (names, z), items, root = polynomial_names(answer), items_of(answer), sympy.Function("root")
    is_readable = answer.digits is None and options.get("form") in (None, "tanh") and not answer.quantity.recursion
    is_abridged = is_readable and not {"expand", "diff"} & set(options)
    if picked:
        items = [part for item in items for part in _part(item, picked)]
    elif is_abridged:
        items = stated_once(answer, items)
    cells = [cell for item in items for _, cell in _cells(item)] if answer.definitions or names else []
    asked = [coefficients for coefficients, name in names.items() if name in picked]
    wanted = [*cells, *leaves(asked), *(sympy.Symbol(name) for name in answer.definitions if name in picked)]
    formulas = needed(answer.definitions, wanted) if picked or is_abridged else answer.definitions

    def short(cell: Leaf) -> Leaf:
        if not names or not isinstance(cell, sympy.Expr):
            return cell
        return cell.xreplace({r: root(r.args[0], sympy.Symbol(names[r.args[1:]])) for r in cell.atoms(IndexedRoot)})

    waiting = {}
    for coefficients in [*asked, *root_polynomials([*formulas.values(), *cells] if names else [])]:
        label = Label(f"{names[coefficients]}({z})", f"{latex_name(names[coefficients])}({latex_name(z)})")
        waiting[coefficients] = Equation(label, in_powers(coefficients, z), "roots counted from the largest")
    definitions = []
    for name, cell in formulas.items():  # a polynomial comes just before the first use of its roots
        definitions += [waiting.pop(used) for used in root_polynomials([cell] if waiting else []) if used in waiting]
        definitions.append(Equation(Label(name, latex_name(name)), short(cell)))
    if names or "expand" in options:
        items = [with_cells(item, lambda cell: _by_powers(answer, short(cell))) for item in items]
    return [*definitions, *waiting.values()], [_derived(item, options.get("diff", ())) for item in items]


def _by_powers(answer: Answer, cell: Leaf) -> Leaf:
    """Lay a cell of an expansion out in rising powers, with its O term. Any other cell stays as it is."""
    if "up_to" not in answer.options or not isinstance(cell, sympy.Expr):
        return cell
    point = read_point(text := answer.options["expand"])
    if point.name not in answer.problem.unset([sympy.Symbol(point.name)]):
        return cell
    name = distance_name(answer.problem) if centre(answer.problem.model, text) else point.name
    terms = by_powers(cell, name, is_leading_term=False).items()
    coefficients = {0 if power == 1 else int(power.as_base_exp()[1]): x for power, x in terms}
    rising = {k: coefficients[k] for k in sorted(coefficients, key=point.signed)}
    return as_series(rising, name, point.signed(answer.options["up_to"] + 1))


def _derived(item: Item, names: Sequence[str]) -> Item:
    """Return the item under the labels of its derivative."""
    text, latex = "".join(f"d/d{x} " for x in names), "".join(rf"\partial_{{{latex_name(x)}}} " for x in names)

    def marked(label: Label) -> Label:
        return label if label.text in CONSTANTS else Label(text + label.text, latex + label.latex)

    return relabelled(item, marked)


def _cells(item: Item) -> list[tuple[str, Leaf]]:
    if isinstance(item, Table):
        return [(f"{x.text}[{row}]", cell) for x, cells in item.columns for row, cell in zip(item.names, cells)]
    return [(x.label.text, x.cell) for x in item.equations()]


def items_of(answer: Answer) -> list[Item]:
    """Return the equations, tables and matrices of the answer, with its cells as they are."""
    return list(_Items(answer))


def labelled(answer: Answer) -> list[tuple[str, Leaf]]:
    """Return each cell that is shown, with its label in text, such as `p[A]`."""
    return [pair for item in items_of(answer) for pair in _cells(item)]


def _part(item: Item, picked: frozenset[str]) -> list[Item]:
    kept = [name in picked for name, _ in _cells(item)]
    if all(kept) or not any(kept):
        return [item] * any(kept)
    if not isinstance(item, Table):
        return [x for x in item.equations() if x.label.text in picked] if isinstance(item, Matrix) else []
    whole = [column for column in item.columns if all(f"{column[0].text}[{row}]" in picked for row in item.names)]
    rest = [item._replace(columns=[column]) for column in item.columns if column not in whole]
    single = [x._replace(remark="") for table in rest for x in table.equations() if x.label.text in picked]
    return [*([item._replace(columns=whole)] if whole else []), *single]


class _Items:
    """What to show of each key of an answer, with one method for each `Layout`."""

    def __init__(self, answer: Answer) -> None:
        self.answer, self.data, self.states = answer, answer.data, answer.data.get("states", ())

    def label(self, name: str) -> Label:
        return _label(name, self.answer.quantity.key(name))

    def __iter__(self) -> Iterator[Item]:
        layouts = {name: self.answer.quantity.key(name).layout for name in self.answer.shown_keys}
        if "p" not in layouts and {Layout.BY_STEP, Layout.NAMED_BY_STEP} & {*layouts.values()}:
            yield from self.states_by_step(self.label("p"), [])  # which lays out the others with it
        for name in sorted(layouts, key=lambda name: layouts[name] not in BY_STEPS):
            yield from getattr(self, layouts[name].name.lower())(self.label(name), self.data[name])

    def value(self, label: Label, value: object) -> Iterator[Item]:
        if not isinstance(value, dict):
            if value is not None or label.text not in self.answer.quantity.when_evaluated:
                yield Equation(label, value)
            return
        for key, branch in value.items():
            part = {"real": "Re", "imag": "Im"}.get(key) if set(value) == {"real", "imag"} else None
            of_part = part and Label(f"{part} {label.text}", rf"\mathrm{{{part}}}\,{label.latex}")
            yield from self.value(of_part or label.at(state_label(key)), branch)

    named = value

    def hidden(self, *_: object) -> Iterator[Item]:
        return iter(())

    by_step = named_by_step = hidden  # they share the table that follows the states

    def numbered(self, label: Label, cells: Sequence[Leaf]) -> Iterator[Item]:
        return (Equation(label.at(state_label(str(k))), cell) for k, cell in enumerate(cells, 1))

    def by_state(self, label: Label, cells: Sequence[Leaf]) -> Iterator[Item]:
        sizes = self.data.get("multiplicity", ())
        is_obvious = self.answer.digits is None and counts_up_spins(self.answer)  # binomials would only be clutter
        counted = [] if is_obvious or all(size == 1 for size in sizes) else [(_label("multiplicity"), sizes)]
        yield Table("state", self.states, [*counted, (label, cells)])

    def parts_by_state(self, label: Label, parts: Mapping[str, Tree]) -> Iterator[Item]:
        yield Table("state", self.states, [(_tagged(label, part), cells) for part, cells in parts.items()])

    def terms(self, _: Label, terms: Sequence[object]) -> Iterator[Item]:
        first = 0 if "taylor" in self.answer.options else 1
        return self.parts_by_state(_label("p"), {str(k): term for k, term in enumerate(terms, first)})

    def matrix(self, label: Label, rows: Tree) -> Iterator[Item]:
        counted = self.answer.options.get("of")  # covariances are between quantities
        yield Matrix(label, counted if isinstance(counted, list | tuple) else self.states, rows)

    def records(self, label: Label, rows: Tree) -> Iterator[Item]:
        columns = [(label if key == "value" else _label(key), [row[key] for row in rows]) for key in rows[0]]
        yield Table("#", [str(i + 1) for i in range(len(rows))], columns)

    def modes(self, _: Label, modes: Tree) -> Iterator[Item]:
        for k, mode in enumerate(modes, 1):
            yield Equation(_tagged(_label("zeta"), str(k)), mode["value"])
            yield Table("state", self.states, [(_tagged(_label(s[0]), str(k)), mode[s]) for s in ("right", "left")])

    def step(self, _: Label, formulas: Mapping[str, object]) -> Iterator[Item]:
        return (Equation(notation(self.answer)[name], cell) for name, cell in formulas.items())

    def summands(self, label: Label, formulas: Mapping[str, object]) -> Iterator[Item]:
        indices = recursion.indices if (recursion := self.answer.quantity.recursion) else {}
        return self.step(label, {name: Call(f"sum_{indices[name]}", [arranged(x)]) for name, x in formulas.items()})

    def rule(self, label: Label, formulas: Mapping[str, sympy.Expr]) -> Iterator[Item]:
        return self.step(label, {name: as_in_a_rule(x, list(formulas)) for name, x in formulas.items()})

    def harmonics(self, _: Label, harmonics: Tree) -> Iterator[Item]:
        for harmonic in harmonics:
            k, m = harmonic["order"], harmonic["harmonic"]
            tags = {part: f"order {k}, {part} {m}" for part in ("cos", "sin")} if m else {"cos": f"order {k}, mean"}
            means = {self.label("magnetization"): harmonic["magnetization"]} if "magnetization" in harmonic else {}
            means |= {Label(name, latex_text(name)): wave for name, wave in harmonic.get("observables", {}).items()}
            for label, wave in means.items():
                yield from (Equation(_tagged(label, tag), wave[part]) for part, tag in tags.items())
            yield from self.parts_by_state(_label("p"), {tag: harmonic["p"][part] for part, tag in tags.items()})

    def states_by_step(self, label: Label, p: Tree) -> Iterator[Item]:
        steps, columns = [str(k) for k in range(len(p))], []
        if p and self.answer.digits is None:
            yield from self.parts_by_state(label, {f"step {k}": cells for k, cells in enumerate(p)})
        elif p:
            yield Table("step", steps, [(_tagged(label, s), cells) for s, cells in zip(self.states, zip(*p))])
        for name, key in self.answer.quantity.keys.items():
            if name in self.data and key.layout is Layout.BY_STEP:
                columns.append((self.label(name), self.data[name]))
            elif name in self.data and key.layout is Layout.NAMED_BY_STEP:
                columns += [(Label(own, latex_text(own)), cells) for own, cells in self.data[name].items()]
        if columns:
            yield Table("step", [str(k) for k in range(len(columns[0][1]))], columns)

    def commutator(self, label: Label, value: Tree) -> Iterator[Item]:
        yield from self.parts_by_state(label, {part: value[part] for part in ("exact", "estimate")})
        steps = [str(k) for k in range(len(value["entropy"]))]
        yield Table("step", steps, [(_tagged(self.label("entropy"), "Eq. 19"), value["entropy"])])
