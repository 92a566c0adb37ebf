"""What a proof has shown, in words. Every figure is rounded so that it stays true."""

import math

from ..result.run_result import Result
from ..scenarios.units import unit_for
from .goal import Goal, Way, missed
from .proof import USEFUL, Proof


def verdict(goal: Goal, proof: Proof, best: Way, run: Result | None, within: float) -> str:
    problem, objective = goal.problem, goal.objective
    if proof.impossible:
        return "The targets are impossible: no spectra can meet them all."
    if not best.meets_targets:
        return "No way was found to meet all targets, and none to prove them impossible."
    if run is not None and missed(problem, run.rates_bps):
        return f"This run misses a target, though all can be met, as {best.solver} shows."
    subject = "The best solution" if run is None else "This run"
    value = best.objective_value if run is None else goal.value(run.rates_bps, run.power)
    unit = unit_for(value, objective.unit)
    bound = unit.text(unit.beyond(proof.bound, objective.sign))
    spectra = "no spectra that meet the targets" if problem.target_bps.any() else "no spectra"
    figures = (
        f"its {objective.name_for(problem)} is {unit.text(value)}, and {spectra} "
        f"{'can exceed' if objective.sign > 0 else 'can go below'} {bound}"
    )
    closed = goal.distance(best.objective_value, proof.bound)
    if closed > USEFUL:
        why = " with the work allowed" if proof.out_of_work else ""
        return f"No useful bound was found{why}. For {subject.lower()}, {figures}."
    percent = math.ceil(1e4 * goal.distance(value, proof.bound)) / 100
    words = f"{subject} is at most {percent:.2f}% from the global optimum: {figures}."
    return words if closed <= within else f"{words} The optimum may be nearer than that."
