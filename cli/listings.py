"""The built-in scenarios, profiles and methods, as tables."""

from ..agents.methods.rules import UPDATE_RULES
from ..agents.methods.table import METHODS
from ..drawing.tabulated import Tabulated
from ..planning.plan import make_plan
from ..planning.settings import settings_from
from ..scenarios.cable.population import RANDOM
from ..scenarios.cable.profiles import builtin_profiles
from ..scenarios.loading import builtin_scenarios, read_layout
from ..scenarios.problem import Problem
from ..simulation.parties import Parties


def scenarios() -> Tabulated:
    layouts = {name: read_layout(path) for name, path in builtin_scenarios().items()}
    rows = [
        [name, len(each.line), each.profile, each.description] for name, each in layouts.items()
    ]
    rows.append([RANDOM, "any", "any", "A seeded draw from a population of binders"])
    return Tabulated("", ["Scenario", "Lines", "Profile", "Description"], rows)


def profiles() -> Tabulated:
    rows = []
    for name, each in builtin_profiles().items():
        tones = ", ".join(f"{first}–{last}" for first, last in each.bands)
        cap = f"{each.max_bits:g}" if each.max_bits else "none"
        rows.append([name, tones, f"{each.budget_dbm:g}", cap])
    return Tabulated("", ["Profile", "Tones", "Budget (dBm)", "Bit cap"], rows)


def methods(problem: Problem) -> Tabulated:
    """The sizes are those of line 1's first report and its quote, as they cross the wire."""
    rows = []
    rules = dict.fromkeys(UPDATE_RULES, METHODS["iasb1"])
    for name, method in (METHODS | rules).items():
        parties = Parties(make_plan(problem, settings_from({"method": name})), None)
        sizes = [0, 0]
        if isinstance(report := parties.hosts[0].report(0, parties.binder.measure(0), 0.0), bytes):
            quotes = parties.coordinator.answer([(0.0, report)], 0.0)[1]
            sizes = [len(report), sum(len(data) for _, _, data, _ in quotes)]
        composition = "rule" if name in rules else method.composition
        rows.append([name, composition, method.degree, *(f"{size / 1e3:.1f}" for size in sizes)])
    title = f"Message sizes on {problem.title}: {problem.lines} lines, {problem.tones} tones"
    return Tabulated(title, ["Method", "Composition", "Degree", "Report (kB)", "Quote (kB)"], rows)
