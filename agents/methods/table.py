"""A method is a row of terms. This is the table of rows, and their names."""

import dataclasses
import difflib
import numbers
import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

VictimCount = int | Literal["all"]
SolverName = Literal["closed-form", "fixed-point", "grid"]


@dataclass(frozen=True)
class Method:
    """The terms that a line keeps of its true objective. With none, it is IASB1.

    Attributes:
        beta: the paper's β, which moves hidden curvature into the line's own term.
        quadratic: the paper's L, which keeps hidden curvature as a parabola.
        exact: the paper's r, the number of reference lines kept as they are, or "all".
        bounded: the paper's α, the number of further reference lines kept by a bound, or "all".
        convex: cap L so that the line's own term stays convex.
        received: keep every victim's received power, as CA-DSB does. It takes no other term.
        scale: replace the line's own term by its α bound, as SCALE does.
        priced: charge a price for the victims that no term covers.
        solver: "closed-form" wherever the degree allows it, "fixed-point" or "grid".
    """

    beta: bool = False
    quadratic: bool = False
    exact: VictimCount = 0
    bounded: VictimCount = 0
    convex: bool = False
    received: bool = False
    scale: bool = False
    priced: bool = True
    solver: SolverName = "closed-form"

    def __post_init__(self) -> None:
        for key, count in (("exact", self.exact), ("bounded", self.bounded)):
            if count != "all" and not (isinstance(count, numbers.Integral) and count >= 0):
                raise ValueError(f'{key} must be a whole number from 0 up, or "all", got {count!r}')
        if self.solver not in ("closed-form", "fixed-point", "grid"):
            raise ValueError(
                f"solver must be closed-form, fixed-point or grid, got {self.solver!r}"
            )
        others = self.beta or self.quadratic or self.exact or self.bounded or self.scale
        if self.received and (others or not self.priced):
            raise ValueError("received takes no other term, and needs its price")
        if self.exact == "all" and self.bounded:
            raise ValueError("with every victim kept exactly, none is left to bound")
        if self.scale and (self.beta or self.quadratic):
            raise ValueError("scale takes neither β nor L")
        if self.convex and not self.quadratic:
            raise ValueError("convex caps the L term, so it needs that term")

    @property
    def selfish(self) -> bool:
        """Whether it minds no victim at all, as IWF."""
        return not (self.priced or self.exact or self.bounded or self.beta or self.quadratic)

    @property
    def degree(self) -> str:
        """The degree of the polynomial on each tone, where N is the number of lines."""
        if self.exact == "all":
            return f"2N{self.quadratic - 1:+}".removesuffix("+0")
        if self.bounded == "all" or self.received:
            return f"N{self.exact + self.quadratic:+}".removesuffix("+0")
        return str(1 + self.quadratic + 2 * self.exact + self.bounded)

    @property
    def composition(self) -> str:
        """The paper's descriptive name, in ASCII."""

        def counted(word: str, count: VictimCount) -> str:
            return {0: "", 1: word, "all": f"{word}^(n-1)"}.get(count, f"{word}{count}")

        words = [
            f"ia{self.degree.lower()}" if self.degree.isdigit() else "ian",
            "beta" if self.beta else "",
            counted("r", self.exact),
            counted("alpha", self.bounded),
            "l" if self.quadratic else "",
            *(flag for flag in ("convex", "received", "scale") if getattr(self, flag)),
            "" if self.priced else "unpriced",
            {"fixed-point": "fp", "grid": "grid"}.get(self.solver, ""),
        ]
        return "-".join(filter(None, words))

    def __str__(self) -> str:
        """A name that `--method` reads back as this method."""
        for name, method in METHODS.items():
            if method == self:
                return name
            fixed_point = dataclasses.replace(method, solver="fixed-point")
            if fixed_point == self and method.solver != "grid":
                return f"{name}-fp"
        return self.composition


METHODS = {
    "iasb1": Method(),
    "iasb2": Method(quadratic=True),
    "iasb2-convex": Method(quadratic=True, convex=True),
    "iasb3": Method(exact=1),
    "iasb4": Method(bounded=1),
    "iasb5": Method(bounded=2),
    "iasb6": Method(beta=True),
    "iasb7": Method(beta=True, exact=1),
    "iasb8": Method(beta=True, bounded=2),
    "iasb9": Method(bounded=1, quadratic=True),
    "iasb10": Method(bounded="all"),
    "ca-dsb": Method(received=True, solver="fixed-point"),
    "scale": Method(bounded="all", scale=True, solver="fixed-point"),
    "iwf": Method(priced=False),
    "asb": Method(exact=1, priced=False),
    "isb": Method(exact="all", solver="grid"),
}
_ALIASES = {"dsb": "iasb1", "convexiasb2": "iasb2-convex", "iasb2c": "iasb2-convex"}
_FLAGS: dict[str, dict[str, object]] = {
    "convex": {"convex": True},
    "received": {"received": True},
    "scale": {"scale": True},
    "unpriced": {"priced": False},
    "fp": {"solver": "fixed-point"},
    "grid": {"solver": "grid"},
    "beta": {"beta": True},
    "b": {"beta": True},
    "l": {"quadratic": True},
}
_WORD = re.compile(rf"({'|'.join(_FLAGS)})|(alpha|a|r)(n1|\d*)")


def find_method(name: str) -> Method:
    """The method of a name, an alias or a composition such as IA3-βαL or ia3-beta-alpha-l."""
    plain = unicodedata.normalize("NFKC", name).lower().replace("α", "alpha").replace("β", "beta")
    squeezed = re.sub(r"[-−–_^(){}\s]", "", plain)
    named = {key.replace("-", ""): key for key in METHODS} | _ALIASES
    if squeezed in named:
        return METHODS[named[squeezed]]
    if squeezed.endswith("fp") and squeezed[:-2] in named:
        return dataclasses.replace(METHODS[named[squeezed[:-2]]], solver="fixed-point")
    composed = re.fullmatch(rf"ia(n|\d+)((?:{_WORD.pattern})*)", squeezed)
    if composed is None:
        nearest = difflib.get_close_matches(plain, METHODS, n=1)
        hint = f"did you mean '{nearest[0]}'?" if nearest else "`dsmsim methods` lists them"
        raise ValueError(f"unknown method '{name}': {hint}")
    terms: dict[str, object] = {}
    for flag, victim, count in _WORD.findall(composed[2]):
        key = "exact" if victim == "r" else "bounded"
        term = _FLAGS[flag] if flag else {key: "all" if count == "n1" else int(count or 1)}
        if term.keys() & terms.keys():
            raise ValueError(f"method '{name}' repeats a term: write two α terms as alpha2")
        terms |= term
    method = Method(**terms)  # type: ignore[arg-type]
    if composed[1] != (method.degree if method.degree.isdigit() else "n"):
        raise ValueError(
            f"method '{name}' has degree {method.degree}: did you mean '{method.composition}'?"
        )
    return method
