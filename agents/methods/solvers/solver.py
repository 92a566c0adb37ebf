"""The solvers of a line's per-tone problems, and which of them takes an approximation."""

from collections.abc import Callable
from typing import NamedTuple

from ..approximation import Approximation
from ..table import Method
from .closed_form import ClosedForm
from .dual import Responder
from .power_grid import PowerGrid


class Solver(NamedTuple):
    """A new solver is a `Responder`, and a row here that says how a reply must treat it."""

    responder: Callable[[Approximation], Responder]
    searches: bool = False  # it compares a tone's minima, so the total power may jump with the dual
    iterates: bool = False  # one response is only a step toward a minimum
    on_grid: bool = False  # its powers are final: no water-filling may move them onto the budget


def _one_step(g: Approximation) -> Responder:
    return g.improved(g.point)


WATER_FILLING = Solver(_one_step)
FIXED_POINT = Solver(_one_step, iterates=True)
CLOSED_FORM = Solver(ClosedForm, searches=True)
GRID = Solver(PowerGrid, searches=True, on_grid=True)

_NAMED = {"closed-form": CLOSED_FORM, "fixed-point": FIXED_POINT, "grid": GRID}
_MOST_CLOSED_TERMS = 2  # beside the line's own, which make a cubic


def solver_for(method: Method, g: Approximation) -> Solver:
    """The one that the method asks for, unless g is simpler than that or has no closed form."""
    asked = _NAMED[method.solver]
    if asked.on_grid:
        return asked
    if g.is_water_filling:
        return WATER_FILLING
    terms = len(g.terms) + (g.bend is not None)
    return FIXED_POINT if terms > _MOST_CLOSED_TERMS or method.scale or method.received else asked
