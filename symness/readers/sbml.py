"""SBML of level 2 or 3 as the tables of a model file. Amounts are numbers of molecules, and kinetic laws are rates."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import sympy

from symness import limits
from symness.algebra.guarded import apply, substitute
from symness.errors import InputError, shorten, within
from symness.model.base import MAIN_CHANNEL
from symness.model.drive import CLOCK
from symness.readers.formula import FUNCTIONS, read_formula
from symness.readers.values import exact

_FUNCTIONS = {**FUNCTIONS, "plus": sympy.Add, "times": sympy.Mul, "arccos": sympy.acos, "arctan": sympy.atan}
# By name and number of arguments, which are a and b.
_FORMULAS = {"minus 1": "-a", "minus 2": "a - b", "divide 2": "a/b", "power 2": "a^b", "root 2": "b^(1/a)"}
_FORMULAS |= {"log 2": "log(b)/log(a)", "pi 0": "pi", "exponentiale 0": "exp(1)", "avogadro 0": "6.02214179e23"}


def _refuse(is_there: object, what: str, advice: str = "take it out") -> None:
    if is_there:
        raise InputError(f"it has {what}, which symness does not read; {advice}")


def read_sbml(text: str) -> dict[str, Any]:
    try:
        import libsbml
    except ImportError:
        raise InputError('SBML needs libSBML; install it with: pip install python-libsbml (the extra "sbml")') from None
    document = libsbml.readSBMLFromString(text.lstrip())
    for error in (x for x in map(document.getError, range(document.getNumErrors())) if x.isError() or x.isFatal()):
        raise InputError(f"not valid SBML: line {error.getLine()}: {shorten(error.getShortMessage(), 150)}; mend it")
    _refuse(document.getLevel() < 2 or not document.isSetModel(), "no model of level 2 or 3", "convert it")
    packages = {document.getPlugin(k).getPackageName() for k in range(document.getNumPlugins())}
    for name in packages - {"l3v2extendedmath"}:
        _refuse(document.getLevel() > 2 and document.getPackageRequired(name), f"the package {name}", "flatten it")
    model = document.getModel()
    _refuse(model.getNumEvents(), "an event", "take it out, and give what is periodic as stages")
    for rule in model.getListOfRules():
        _refuse(not rule.isAssignment(), "a rate rule" if rule.isRate() else "an algebraic rule", "write reactions")
    _refuse(any(x.isSetConversionFactor() for x in (model, *model.getListOfSpecies())), "a conversion factor")
    return _Reading(libsbml, model).tables()


class _Reading:
    def __init__(self, library: Any, model: Any) -> None:
        self.library, self.model, self.species = library, model, {x.getId(): x for x in model.getListOfSpecies()}
        self.rules = {rule.getVariable(): rule.getMath() for rule in model.getListOfRules()}
        self.initial = {x.getSymbol(): x.getMath() for x in model.getListOfInitialAssignments()}
        self.values = {x.getId(): x.getValue() if x.isSetValue() else None for x in model.getListOfParameters()}
        self.values |= {x.getId(): x.getSize() if x.isSetSize() else None for x in model.getListOfCompartments()}

    def volume(self, name: str, depth: int = 0) -> sympy.Expr:
        """Return what the amount of a species is divided by where a formula names it."""
        is_concentration = name in self.species and not self.species[name].getHasOnlySubstanceUnits()
        place = self.model.getCompartment(self.species[name].getCompartment()) if is_concentration else None
        return self.meaning(place.getId(), depth + 1) if place and place.getSpatialDimensionsAsDouble() else sympy.S.One

    def meaning(self, name: str, depth: int = 0) -> sympy.Expr:
        _refuse(name not in {*self.species, *self.values}, f"{shorten(name)} in a formula", "write out its value")
        if name in self.rules:
            return self.formula(self.rules[name], {}, depth)
        return sympy.Symbol(name) / self.volume(name, depth)

    def formula(self, node: Any, local: Mapping[str, sympy.Expr], depth: int = 0) -> sympy.Expr:
        _refuse(node is None or depth > 2 * limits.BRACKET_DEPTH, "a missing, circular or very deep formula", "mend it")
        kind, library = node.getType(), self.library
        special = {library.AST_FUNCTION_DELAY: "delay", library.AST_NAME_AVOGADRO: "avogadro"}
        name = special.get(kind) or node.getName() or node.getOperatorName()
        if node.isReal() and not node.isRational():
            return exact(node.getMantissa()) * exact(f"1e{node.getExponent()}")
        if node.isNumber():
            return exact(f"{node.getNumerator()}/{node.getDenominator()}")
        if kind == library.AST_NAME_TIME:
            return CLOCK
        if kind == library.AST_NAME:
            return local[name] if name in local else self.meaning(name, depth + 1)
        own = self.model.getFunctionDefinition(name) if kind == library.AST_FUNCTION else None
        rule = _FORMULAS.get(f"{name} {node.getNumChildren()}")
        is_known = own or rule or name in _FUNCTIONS
        _refuse(not is_known, f"the function {shorten(name)}", "write it with elementary ones")
        parts = [self.formula(node.getChild(k), local, depth + 1) for k in range(node.getNumChildren())]
        if own:
            names = [own.getArgument(k).getName() for k in range(own.getNumArguments())]
            return self.formula(own.getBody(), dict(zip(names, parts)), depth + 1)
        if rule or not parts:
            return substitute(read_formula(rule or str(int(name == "times")), ["a", "b"]), dict(zip("ab", parts)))
        return apply(_FUNCTIONS[name], *parts)

    def at_start(self, name: str) -> sympy.Expr | None:
        """Return the first value of a parameter, or the first amount of a species, in terms of others."""
        if name in self.initial:
            return substitute(self.formula(self.initial[name], {}) * self.volume(name), {CLOCK.name: sympy.S.Zero})
        if (species := self.species.get(name)) is None:
            return None if self.values[name] is None else exact(self.values[name])
        if species.isSetInitialConcentration():
            return exact(species.getInitialConcentration()) * self.meaning(species.getCompartment())
        _refuse(not species.isSetInitialAmount(), f"a species {shorten(name)} with no initial amount", "give it one")
        return exact(species.getInitialAmount())

    def tables(self) -> dict[str, Any]:
        named = [name for name in (*self.species, *self.values) if name not in self.rules]
        starts = {name: x for name in named if (x := self.at_start(name)) is not None}
        reservoirs = {name for name, x in self.species.items() if x.getBoundaryCondition() or x.getConstant()}
        counts = [name for name in self.species if name in starts and name not in reservoirs]
        for _ in self.initial:  # one starting value may name another
            starts = {name: substitute(x, {k: starts[k] for k in counts}) for name, x in starts.items()}
        laws = {x.getId(): x.getKineticLaw() for x in self.model.getListOfReactions() if x.isSetKineticLaw()}
        is_level_3 = self.model.getLevel() > 2
        own = {k: [*(x.getListOfLocalParameters() if is_level_3 else x.getListOfParameters())] for k, x in laws.items()}
        uses = Counter([*self.species, *self.values, *(x.getId() for xs in own.values() for x in xs)])
        reactions: dict[str, dict[str, sympy.Expr]] = {}
        for reaction in self.model.getListOfReactions():
            with within(f"reaction {shorten(name := reaction.getId())}"):
                local: dict[str, sympy.Expr] = {}
                for x in own.get(name, ()):
                    alias = x.getId() if uses[x.getId()] == 1 else f"{name}_{x.getId()}"
                    is_taken = alias != x.getId() and alias in {*uses, *starts}
                    _refuse(is_taken, f"two names {shorten(alias)}", "change one")
                    local[x.getId()] = sympy.Symbol(alias)
                    starts |= {alias: exact(x.getValue())} if x.isSetValue() else {}
                rate = self.formula(laws[name].getMath() if name in laws else None, local)
                terms = [x for factor in sympy.Mul.make_args(rate) if factor.is_Add for x in factor.args]
                is_net = reaction.getReversible() and any(x.free_symbols and x.as_coeff_Mul()[0] < 0 for x in terms)
                _refuse(is_net, "a reversible reaction with a net rate", "make each direction a reaction of its own")
                _refuse(reaction.getFast(), "the mark fast", "give the reaction a finite rate")
                sides = [reaction.getListOfReactants(), reaction.getListOfProducts()]
                left, right = (" + ".join(self.term(x) for x in side if x.getSpecies() in counts) for side in sides)
                # Reactions with different reservoirs are no reverses of each other.
                fixed = " and ".join(sorted({x.getSpecies() for side in sides for x in side} - {*counts}))
                reactions.setdefault(fixed or MAIN_CHANNEL, {})[f"{name}: {left or 0} => {right or 0}"] = rate
        observables = {x: self.meaning(x) * self.volume(x) for x in self.species if x not in counts}
        species = {name: starts.pop(name) for name in counts}
        return {"species": species, "reactions": reactions, "observables": observables, "defaults": starts}

    def term(self, reference: Any) -> str:
        is_formula = reference.isSetStoichiometryMath() or reference.getId() in {*self.rules, *self.initial}
        _refuse(is_formula or not reference.getStoichiometry().is_integer(), "a stoichiometry that is no whole number")
        return f"{reference.getStoichiometry():.0f} {reference.getSpecies()}"
