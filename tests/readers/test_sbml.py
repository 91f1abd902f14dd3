"""SBML files, written here with libSBML, against the same models given as reactions."""

import libsbml
import pytest

import symness as sn

LEVELS = [(2, 4), (3, 1), (3, 2)]


def filled(item, **fields):
    for name, value in fields.items():
        getattr(item, f"set{name}")(libsbml.parseL3Formula(value) if name == "Math" else value)
    return item


def binding(law="on*R*fuel", level=(3, 1)):
    """Three receptors in a vessel of size 2 bind a fuel, which is held at the amount 8, and let it go."""
    document = libsbml.SBMLDocument(*level)
    model = document.createModel()
    filled(model.createCompartment(), Id="vessel", Size=2, Constant=True)
    for name, amount in (("R", 3), ("B", 0), ("fuel", 8)):
        flags = {"HasOnlySubstanceUnits": name == "B", "BoundaryCondition": name == "fuel", "Constant": False}
        filled(model.createSpecies(), Id=name, Compartment="vessel", InitialConcentration=amount / 2, **flags)
    filled(model.createParameter(), Id="on", Value=0.1, Constant=True)
    for name, sides, math in (("bind", ["R fuel", "B"], law), ("free", ["B", "R fuel"], "on*B")):
        reaction = filled(model.createReaction(), Id=name, Reversible=False, Fast=False)
        for side, create in zip(sides, (reaction.createReactant, reaction.createProduct)):
            for species in side.split():
                filled(create(), Species=species, Stoichiometry=1, Constant=True)
        kinetics = filled(reaction.createKineticLaw(), Math=math)
    filled(kinetics.createLocalParameter() if level[0] > 2 else kinetics.createParameter(), Id="on", Value=3e-7)
    return document


@pytest.fixture
def read(tmp_path):
    def read(document, **keywords):
        (tmp_path / "model.xml").write_text(libsbml.writeSBMLToString(document))
        return sn.chain(tmp_path / "model.xml", **keywords)

    return read


def by_hand(rate, **keywords):
    return sn.reactions({"R => B": rate, "B => R": "3e-7*B"}, {"R": 3, "B": 0}, **keywords)


@pytest.mark.parametrize("level", LEVELS)
def test_concentrations_boundary_species_and_local_parameters(read, level):
    model = read(binding(level=level))
    assert sn.ness(model).p == sn.ness(by_hand("0.1*(R/2)*(8/2)")).p
    opened = sn.ness(model, on="on", free_on="free_on")
    assert opened.parameters == ("free_on", "on") and sn.verify(sn.load(opened.json()), digits=15)
    cycle = sn.cycle(model, exact=True)
    assert (
        cycle.counts["bind"] == cycle.counts["free"] and cycle.entropy_production == 0 and cycle.averages["fuel"] == 8
    )


def test_rules_functions_and_initial_assignments(read):
    model = (document := binding("saturated(twice, on)")).getModel()
    filled(model.createFunctionDefinition(), Id="saturated", Math="lambda(on, K, on/(K + on))")
    filled(model.createParameter(), Id="twice", Constant=False)
    filled(model.createAssignmentRule(), Variable="twice", Math="2*R")
    filled(model.createInitialAssignment(), Symbol="on", Math="R/3")
    assert sn.ness(read(document)).p == sn.ness(by_hand("R/(1/2 + R)")).p


@pytest.mark.parametrize(
    ("law", "rate"),
    [
        ("R*log10(100)*ln(2)*root(3, 8)", "2*R*log(2)"),
        ("R*exponentiale^-1*pi - -R*sqrt(4)", "R*pi/exp(1)/2 + R"),
        ("min(R, 1)*0.3333333333333333*avogadro", "min(R/2, 1)*0.333333333333333*6.02214179e23"),
    ],
)
def test_mathematics(read, law, rate):
    assert sn.ness(read(binding(law, (3, 2)))).p == sn.ness(by_hand(rate)).p


def test_time_needs_a_stage(read, tmp_path):
    model, drive = read(binding("R*time")), [{"steps": 2, "dt": "1/8"}]
    with pytest.raises(sn.InputError, match="needs a period"):
        sn.ness(model)
    (tmp_path / "driven.toml").write_text('sbml = "model.xml"\n[[stage]]\nsteps = 2\ndt = "1/8"\n')
    assert sn.ness(tmp_path / "driven.toml").p == sn.ness(by_hand("R*t/2", drive=drive)).p
    assert sn.ness(read(binding("R*time"), drive=drive), exact=True).p[0].is_Rational


CHANGES = {
    "an event": lambda x: filled(
        filled(x.createEvent(), UseValuesFromTriggerTime=True).createTrigger(),
        **{"Math": "time > 1", "Persistent": True, "InitialValue": True},
    ),
    "a rate rule": lambda x: filled(x.createRateRule(), Variable="fuel", Math="1"),
    "an algebraic rule": lambda x: filled(x.createAlgebraicRule(), Math="fuel - 1"),
    "delay": lambda x: filled(x.getReaction(0).getKineticLaw(), Math="delay(R, 1)"),
    "piecewise": lambda x: filled(x.getReaction(0).getKineticLaw(), Math="piecewise(1, R > 1, 0)"),
    "net rate": lambda x: filled(filled(x.getReaction(0), Reversible=True).getKineticLaw(), Math="R - B"),
    "fast": lambda x: x.getReaction(0).setFast(True),
    "conversion factor": lambda x: x.setConversionFactor("on"),
    "stoichiometry": lambda x: x.getReaction(0).getProduct(0).setStoichiometry(0.5),
    "circular": lambda x: filled(x.createAssignmentRule(), Variable="on", Math="on"),
    "species R: .*whole number": lambda x: x.getSpecies("R").setInitialAmount(2.5),
}


@pytest.mark.parametrize("words", CHANGES)
def test_what_is_not_read_is_named(read, words):
    CHANGES[words]((document := binding()).getModel())
    with pytest.raises(sn.InputError, match=words):
        sn.ness(read(document))


def test_a_damaged_file(tmp_path):
    (tmp_path / "cut.xml").write_text(libsbml.writeSBMLToString(binding())[:900])
    with pytest.raises(sn.InputError, match="not valid SBML: line"):
        sn.chain(tmp_path / "cut.xml")
