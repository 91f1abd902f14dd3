"""W, U = I + dt W and the reversal P."""

from symness.trees import Tree
from symness.verification.brute_force.arithmetic import shifted
from symness.verification.brute_force.reference import CLASSES, EVERY_SPIN, Reference
from symness.verification.case import Case


def expected(case: Case) -> Tree:
    reference = Reference(case.problem, EVERY_SPIN if case.full else CLASSES)
    stage, stages = case.stage, case.problem.stages
    found: dict[str, Tree] = {"states": reference.states(case.full), "W": reference.generator(stage)}
    if stage.is_discrete:
        found["U"] = shifted(found["W"], reference.number(stage.dt), 1)
        if case.problem.mirrored:
            other = stages[stages.index(stage) - len(stages) // 2]
            found["U_minus"] = shifted(reference.generator(other), reference.number(other.dt), 1)
    if reference.reversal:
        found["P"] = reference.mirror()
    return found
