"""An SBML file, of level 2 or 3, as the tables of a model of species and reactions.

Amounts are numbers of molecules, and a kinetic law is the rate at which its reaction happens.
"""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import sympy

from symness import limits
from symness.algebra.guarded import apply, substitute
from symness.errors import InputError, shorten, within
from symness.model.base import MAIN_CHANNEL
from symness.model.drive import CLOCK
from symness.model.numbers import counted
from symness.readers.formula import FUNCTIONS
from symness.readers.values import exact

_ONE, _ZERO = sympy.S.One, sympy.S.Zero
_FUNCTIONS = {**FUNCTIONS, "arccos": sympy.acos, "arctan": sympy.atan, "power": sympy.Pow}
_CONSTANTS = {"pi": sympy.pi, "exponentiale": sympy.E, "avogadro": sympy.Integer(602214179 * 10**15)}


def is_sbml(text: str) -> bool:
    return text.lstrip().startswith("<") and "<sbml" in text


def _unread(what: str, advice: str = "take it out of the file") -> InputError:
    return InputError(f"it has {what}, which symness does not read; {advice}")


def read_sbml(text: str) -> dict[str, Any]:
    try:
        import libsbml
    except ImportError:
        raise InputError('SBML needs libSBML; install it with: pip install python-libsbml (the extra "sbml")') from None
    document = libsbml.readSBMLFromString(text.lstrip())
    for error in (x for x in map(document.getError, range(document.getNumErrors())) if x.isError() or x.isFatal()):
        raise InputError(f"not valid SBML: line {error.getLine()}: {shorten(error.getShortMessage(), 150)}; mend it")
    if document.getLevel() < 2 or document.getModel() is None:
        raise _unread("no model of level 2 or 3", "convert it with libSBML")
    for name in (document.getPlugin(k).getPackageName() for k in range(document.getNumPlugins())):
        if document.getLevel() > 2 and name != "l3v2extendedmath" and document.getPackageRequired(name):
            raise _unread(f"the package {shorten(name)}", "flatten the model to core SBML")
    return _Model(libsbml, document.getModel()).tables()


class _Model:
    def __init__(self, library: Any, model: Any) -> None:
        self.library, self.model = library, model
        for event in model.getListOfEvents():
            raise _unread(f"the event '{shorten(event.getId())}'", "take it out, and give what is periodic as stages")
        for rule in (rule for rule in model.getListOfRules() if not rule.isAssignment()):
            what = f"a rate rule for {shorten(rule.getVariable())}" if rule.isRate() else "an algebraic rule"
            raise _unread(what, "write it as reactions, or as an assignment rule")
        self.species = {x.getId(): x for x in model.getListOfSpecies()}
        if any(x.isSetConversionFactor() for x in (model, *self.species.values())):
            raise _unread("a conversion factor")
        self.rules = {rule.getVariable(): rule.getMath() for rule in model.getListOfRules()}
        self.initial = {x.getSymbol(): x.getMath() for x in model.getListOfInitialAssignments()}
        self.values = {x.getId(): x.getValue() if x.isSetValue() else None for x in model.getListOfParameters()}
        self.values |= {x.getId(): x.getSize() if x.isSetSize() else None for x in model.getListOfCompartments()}

    def volume(self, name: str, depth: int = 0) -> sympy.Expr:
        """Return what the amount of a species is divided by where a formula names it."""
        species = self.species[name]
        place = self.model.getCompartment(species.getCompartment())
        if species.getHasOnlySubstanceUnits() or place is None or place.getSpatialDimensionsAsDouble() == 0:
            return _ONE
        return self.meaning(place.getId(), depth)

    def meaning(self, name: str, depth: int = 0) -> sympy.Expr:
        if name in self.rules:
            return self.formula(self.rules[name], {}, depth)
        if name not in self.species and name not in self.values:
            raise InputError(f"{shorten(name)} is no species, parameter or compartment; write out what it stands for")
        return sympy.Symbol(name) / (self.volume(name, depth + 1) if name in self.species else _ONE)

    def formula(self, node: Any, local: Mapping[str, sympy.Expr], depth: int = 0) -> sympy.Expr:
        if node is None or depth > 4 * limits.BRACKET_DEPTH:
            raise InputError("a formula is missing, refers to itself, or is nested too deeply; mend it")
        kind, name, library = node.getType(), node.getName() or node.getOperatorName() or "", self.library
        if node.isNumber():
            if kind == library.AST_REAL_E:
                return exact(node.getMantissa()) * exact(f"1e{node.getExponent()}")
            return (
                exact(node.getReal())
                if kind == library.AST_REAL
                else exact(node.getNumerator()) / node.getDenominator()
            )
        if kind in (library.AST_NAME, library.AST_NAME_TIME):
            return (
                CLOCK if kind != library.AST_NAME else local[name] if name in local else self.meaning(name, depth + 1)
            )
        if kind == library.AST_FUNCTION_DELAY:
            raise _unread("a delay", "write it as a chain of reactions")
        name = "avogadro" if kind == library.AST_NAME_AVOGADRO else name
        if name == "piecewise":
            raise _unread("a piecewise formula", "use min and max, or stages for a jump in time")
        parts = [self.formula(node.getChild(k), local, depth + 1) for k in range(node.getNumChildren())]
        if kind == library.AST_FUNCTION and (function := self.model.getFunctionDefinition(name)) is not None:
            names = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
            if len(names) == len(parts):
                return self.formula(function.getBody(), dict(zip(names, parts)), depth + 1)
        match name if kind != library.AST_FUNCTION else "", parts:
            case "plus", _:
                return apply(sympy.Add, _ZERO, *parts)
            case "times", _:
                return apply(sympy.Mul, _ONE, *parts)
            case "minus", [*first, last] if len(first) < 2:
                return apply(sympy.Add, _ZERO, *first, -last)
            case "divide", [top, bottom]:
                return top * apply(sympy.Pow, bottom, -_ONE)
            case "root", [degree, base]:
                return apply(sympy.Pow, base, apply(sympy.Pow, degree, -_ONE))
            case "log", [base, x]:
                return apply(sympy.log, x) * apply(sympy.Pow, apply(sympy.log, base), -_ONE)
            case known, [] if known in _CONSTANTS:
                return _CONSTANTS[known]  # type: ignore[no-any-return]
            case known, [_, *_] if known in _FUNCTIONS:
                return apply(_FUNCTIONS[known], *parts)
        raise _unread(f"the function {shorten(name)} of {len(parts)} arguments", "write it with elementary functions")

    def at_start(self, name: str) -> sympy.Expr | None:
        """Return the first value of a parameter, or amount of a species, in terms of others."""
        species = self.species.get(name)
        if name in self.initial:
            value = self.formula(self.initial[name], {}) * (_ONE if species is None else self.volume(name))
            return substitute(value, {CLOCK.name: _ZERO})
        if species is None:
            return None if self.values[name] is None else exact(self.values[name])
        if species.isSetInitialConcentration():
            return exact(species.getInitialConcentration()) * self.meaning(species.getCompartment())
        return exact(species.getInitialAmount()) if species.isSetInitialAmount() else None

    def tables(self) -> dict[str, Any]:
        starts = {name: self.at_start(name) for name in (*self.species, *self.values) if name not in self.rules}
        is_fixed = {name: x.getBoundaryCondition() or x.getConstant() for name, x in self.species.items()}
        counts = {name: x for name, x in starts.items() if name in self.species and not is_fixed[name]}
        for name in (name for name, x in counts.items() if x is None):
            raise InputError(f"the species {shorten(name)} has no initial amount; give it one")
        known = {name: x for name, x in counts.items() if x is not None}
        for _ in self.initial:  # one starting value may name another
            starts = {name: x if x is None else substitute(x, known) for name, x in starts.items()}
        defaults = {name: x for name, x in starts.items() if name not in counts and x is not None}
        laws = [x.getKineticLaw() for x in self.model.getListOfReactions() if x.isSetKineticLaw()]
        uses = Counter([*self.species, *self.values, *(x.getId() for law in laws for x in _locals(law))])
        reactions: dict[str, dict[str, sympy.Expr]] = {}
        for reaction in self.model.getListOfReactions():
            with within(f"reaction {shorten(name := reaction.getId())}"):
                local = {}
                for x in _locals(reaction.getKineticLaw()) if reaction.isSetKineticLaw() else ():
                    own = x.getId() if uses[x.getId()] == 1 else f"{name}_{x.getId()}"
                    while own != x.getId() and own in {*uses, *defaults}:
                        own += "_"
                    local[x.getId()] = sympy.Symbol(own)
                    defaults |= {own: exact(x.getValue())} if x.isSetValue() else {}
                sides = [self._side(x) for x in (reaction.getListOfReactants(), reaction.getListOfProducts())]
                left, right = (" + ".join(f"{n} {x}" for n, x in side if x in counts) or "0" for side in sides)
                # A reaction with a reservoir is no reverse of one with another.
                channel = " and ".join(sorted({x for side in sides for _, x in side if x not in counts}))
                reactions.setdefault(channel or MAIN_CHANNEL, {})[f"{name}: {left} => {right}"] = self._rate(
                    reaction, local
                )
        others = [name for name in self.species if name not in counts]
        observables = {x: self.meaning(x) * self.volume(x) for x in others if x in self.rules or x in defaults}
        species = {name: starts[name] for name in counts}
        return {"species": species, "reactions": reactions, "observables": observables, "defaults": defaults}

    def _side(self, references: Any) -> list[tuple[int, str]]:
        side = []
        for x in references:
            if x.isSetStoichiometryMath() or x.getId() in {*self.rules, *self.initial}:
                raise _unread("a stoichiometry that is a formula", "give it as a whole number")
            if x.getSpecies() not in self.species:
                raise InputError(f"{shorten(x.getSpecies())} is no species of the model; add it")
            with within(f"the stoichiometry of {shorten(x.getSpecies())}"):
                side.append((counted("stoichiometry", exact(x.getStoichiometry()), 0), x.getSpecies()))
        return [term for term in side if term[0]]

    def _rate(self, reaction: Any, local: Mapping[str, sympy.Expr]) -> sympy.Expr:
        if reaction.isSetFast() and reaction.getFast():
            raise _unread("the mark fast", "give the reaction a finite rate")
        rate = self.formula(reaction.getKineticLaw().getMath() if reaction.isSetKineticLaw() else None, local)
        terms = [x for factor in sympy.Mul.make_args(rate) if factor.is_Add for x in factor.args]
        if reaction.getReversible() and any(x.free_symbols and x.as_coeff_Mul()[0] < 0 for x in terms):
            raise _unread("a reversible reaction with a net rate", "make each direction a reaction of its own")
        return rate


def _locals(law: Any) -> list[Any]:
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())
