"""A rule for every n, run at the n of its model, gives what the command of the same name does."""

from dataclasses import replace

from symness import limits
from symness.model.numbers import counted
from symness.trees import Tree
from symness.verification.brute_force.dynamics import Dynamics
from symness.verification.case import Case
from symness.verification.quantities import response, series, spectrum


def expected(case: Case) -> Tree:
    reference = Dynamics(case.problem)
    return {"p": reference.listed(reference.steady())}


def of_response(case: Case) -> Tree:
    found = response.expected(replace(case, options={}))
    return {key: found[key] for key in ("A", "B", "A_linear", "B_linear", "susceptibility")}


def of_series(case: Case) -> Tree:
    order = counted("order", case.options.get("order", 2), 0, limits.TAYLOR_ORDER)
    return {"terms": series.taylor(replace(case, options={"taylor": order}), "dt")["terms"]}


def of_spectrum(case: Case) -> Tree:
    rows = spectrum.expected(case)["eigenvalues"]
    return {"eigenvalues": [{key: row[key] for key in ("value", "multiplicity")} for row in rows]}
