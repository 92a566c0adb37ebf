"""Checks around plug-ins, so that a faulty one is named instead of giving a wrong number."""

import copy
import functools
import inspect
import itertools
import math
import numbers
import operator
import os
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..agents.methods.rules import LineView
from ..agents.steps import Limits, fitted
from ..messaging.codecs import Codec
from ..messaging.links import Envelope
from ..messaging.messages import Tones
from ..messaging.neighbours import Victim
from ..messaging.quoting import Board
from ..messaging.ticks import on_tick
from ..messaging.triggers import News
from ..messaging.view import View
from ..scenarios.errors import InputError

_ROUNDING = 1e-9  # a spectrum this share over its limits is cut back, not refused
_UTILITY_ROUNDING = 1e-14  # of its values: no sign that it is not concave
_MAX_COPIES = 100
_PACKAGE_FOLDERS = tuple(
    str(Path(__file__).parents[1] / name) + os.sep for name in ("plugins", "messaging", "observer")
)


class PluginError(InputError):
    pass


def raised(error: BaseException) -> str:
    """An exception from a user's code, and where it came from, in one line."""
    every, ours = traceback.extract_tb(error.__traceback__), (*_PACKAGE_FOLDERS, "<frozen")
    frames = [frame for frame in every if not frame.filename.startswith(ours)]
    # The last frame in the file that was called, and not one in a library that it calls in turn.
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"raised {type(error).__name__}: {error}{place}"


class Guard:
    """A plug-in with its name, and the parameters that follow its own arguments."""

    def __init__(
        self, name: str, plugin: Any, args: Sequence[Any] = (), kwargs: dict[str, Any] | None = None
    ) -> None:
        kwargs = kwargs or {}
        # Taken apart, a partial shows the function that is to be sent, and the state that it holds.
        while isinstance(plugin, functools.partial) and not plugin.args:
            plugin, kwargs = plugin.func, plugin.keywords | kwargs
        self.name, self.plugin, self.args, self.kwargs = name, plugin, args, kwargs
        self.modules: list[str] = []  # the user's own, whose code and globals belong to it

    def _fault(self, cause: str) -> PluginError:
        """For a wrong answer, which has no traceback. It names where the plug-in is defined."""
        function = self.plugin
        if not inspect.isroutine(function):
            function = inspect.getattr_static(function, "__call__", None)
        code = getattr(function, "__code__", None)
        own = code is not None and not code.co_filename.startswith(_PACKAGE_FOLDERS)
        place = (
            f" ({Path(code.co_filename).name}, line {code.co_firstlineno})" if code and own else ""
        )
        return PluginError(f"{self.name} {cause}{place}")

    def _try(self, function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        try:
            return function(*args, **kwargs)
        except PluginError:  # from what it called in turn, and named already
            raise
        except (Exception, SystemExit) as error:
            raise PluginError(f"{self.name} {raised(error)}") from error

    def _call(self, *args: Any) -> Any:
        return self._try(self.plugin, *args, *self.args, **self.kwargs)

    def _vector(self, values: Any, tones: int) -> Tones:
        vector = np.asarray(values) if isinstance(values, np.ndarray | list | tuple) else None
        if vector is None or vector.dtype.kind not in "biuf" or vector.shape != (tones,):
            found = type(values).__name__
            found = found if vector is None else f"{vector.dtype} of shape {vector.shape}"
            raise self._fault(f"returned {found}, not an array of {tones} numbers")
        if not (np.isfinite(vector) & (vector >= 0)).all():
            raise self._fault("returned a value that is negative, infinite or NaN")
        return vector.astype(np.float64)

    def _spectrum(self, values: Any, line: Limits | LineView) -> Tones:
        power = self._vector(values, len(line.mask))
        if (over := power > line.mask * (1 + _ROUNDING)).any():
            raise self._fault(f"put line {line.line + 1} over its mask on {over.sum()} tones")
        if power.sum() > line.budget * (1 + _ROUNDING):
            sent = f"{power.sum():.6g} of {line.budget:.6g} mW"
            raise self._fault(f"put line {line.line + 1} over its budget: {sent}")
        return fitted(power, line.mask, line.budget)


class GuardedSchedule(Guard):
    def __call__(self, view: View) -> Iterator[tuple[float, list[int]]]:
        wakes = self._call(view)
        if not isinstance(wakes, Iterable):
            raise self._fault("must yield (time, line)")
        last, at_once, in_round = 0.0, 0, 0
        for wake in self._each(wakes):
            time, lines = self._wake(wake, view.lines)
            if time < last:
                raise self._fault(f"went back in time, from round {last:g} to {time:g}")
            at_once = at_once * (time == last) + (woken := len(lines))
            in_round = in_round * (time // 1 == last // 1) + woken
            if at_once > 20 * view.lines + 100 or in_round > 200 * view.lines + 1000:
                raise self._fault(
                    f"does not advance the clock: {in_round} wakes in round {int(time)}"
                )
            last = time
            yield time, lines
        if not in_round:
            raise self._fault("names no line: it yielded nothing")

    def _each(self, wakes: Iterable[Any]) -> Iterator[Any]:
        try:
            yield from wakes
        except (Exception, SystemExit) as error:
            raise PluginError(f"{self.name} {raised(error)}") from error

    def _wake(self, wake: Any, count: int) -> tuple[float, list[int]]:
        try:
            time, named = wake
            usual = type(named) is int and type(time) is float
            if usual and 0 <= named < count and 0 <= time < math.inf:
                return on_tick(time), [named]
            finite = math.isfinite(time)
            several = type(named) is not int and np.ndim(named) > 0
            lines = [operator.index(line) for line in (named if several else [named])]
        except (TypeError, ValueError):
            raise self._fault(
                f"names no line: it yielded {wake!r}, not (time, line index)"
            ) from None
        if not finite:
            raise self._fault(f"yielded the time {time}")
        if not lines or min(lines) < 0 or max(lines) >= count or len(set(lines)) < len(lines):
            raise self._fault(
                f"names no line with {named}: the indices are 0 to {count - 1}, once each"
            )
        return on_tick(float(time)), lines


class GuardedLink(Guard):
    def __call__(self, message: Envelope) -> list[float]:
        fate = self._call(message)
        is_flat = isinstance(fate, np.ndarray) and fate.ndim == 1
        if not (is_flat or isinstance(fate, list | tuple)):
            raise self._fault(f"returned {fate!r}, not a list of delays")
        delays: list[float] = self._try(lambda: [float(delay) for delay in fate])
        if any(delay < 0 for delay in delays):
            raise self._fault(f"went back in time, with a delay of {min(delays):g}")
        if len(delays) > _MAX_COPIES or not all(map(math.isfinite, delays)):
            raise self._fault(f"must return at most {_MAX_COPIES} finite delays, or [] for a loss")
        return delays


class GuardedTrigger(Guard):
    def __call__(self, news: News) -> bool:
        copied = news._replace(sensitivity=news.sensitivity.copy(), last_sent=news.last_sent.copy())
        answer = self._call(copied)
        if not isinstance(answer, bool | np.bool_):
            raise self._fault(f"returned {type(answer).__name__}, not True or False")
        return bool(answer)


class GuardedCodec(Guard):
    plugin: Codec

    @functools.cached_property
    def _wanted(self) -> dict[str, set[str]]:
        """For each of its two methods, which of `number` and `rng` it has a parameter for."""
        wanted = {}
        for method in ("encode", "decode"):
            try:
                names = set(inspect.signature(getattr(self.plugin, method)).parameters)
            except ValueError:  # a function written in C
                names = set()
            wanted[method] = names & {"number", "rng"}
        return wanted

    @property
    def takes(self) -> set[str]:
        return self._wanted["encode"] | self._wanted["decode"]

    def encode(self, vector: Tones, **extras: Any) -> Any:
        asked = {key: extras[key] for key in self._wanted["encode"]}
        data = self._try(self.plugin.encode, vector.copy(), **asked)
        paired = isinstance(data, tuple) and len(data) == 2 and isinstance(data[0], bytes)
        array = data[1] if paired else data
        flat = isinstance(array, np.ndarray) and array.ndim == 1 and array.dtype.kind in "biuf"
        if not (flat or isinstance(data, bytes)):
            raise self._fault(f"encoded to {type(data).__name__}, not bytes or a flat real array")
        return copy.deepcopy(data)  # it may be a buffer that the codec fills again

    def decode(self, data: Any, tones: int, **extras: Any) -> Tones:
        asked = {key: extras[key] for key in self._wanted["decode"]}
        return self._vector(
            self._try(self.plugin.decode, copy.deepcopy(data), tones, **asked), tones
        )


class GuardedStep(Guard):
    def __call__(self, current: Tones, proposal: Tones, limits: Limits) -> Tones:
        copied = limits._replace(mask=limits.mask.copy(), low=limits.low.copy())
        return self._spectrum(self._call(current.copy(), proposal.copy(), copied), limits)


class GuardedRule(Guard):
    def __call__(self, line: LineView) -> Tones:
        def water_fill(price: Any) -> Tones:
            prices = np.broadcast_to(np.array(price, dtype=np.float64), line.mask.shape)
            if not (np.isfinite(prices) & (prices >= 0)).all():
                raise ValueError(
                    "water_fill takes finite prices of at least 0. Mind that quote_age is infinite "
                    "before the first quote"
                )
            return line.water_fill(prices).copy()

        copied = LineView._make(
            each.copy() if isinstance(each, np.ndarray) else each for each in line
        )
        return self._spectrum(self._call(copied._replace(water_fill=water_fill)), line)


class _NamingLines(Guard):
    def _lines(self, named: Any, count: int, verb: str) -> list[int]:
        if not isinstance(named, Iterable):
            raise self._fault(
                f"returned {type(named).__name__}, not the lines to {verb}, or () for none"
            )
        lines = self._try(lambda: list(itertools.islice(named, _MAX_COPIES * count)))
        for line in lines:
            whole = isinstance(line, int | np.integer) and not isinstance(line, bool)
            if not (whole and 0 <= line < count):
                raise self._fault(
                    f"names no line with {line!r}: the indices are 0 to {count - 1}. "
                    "np.flatnonzero makes them from truth values"
                )
        return list(lines)


class GuardedQuoting(_NamingLines):
    def __call__(self, board: Board) -> list[int]:
        def request(lines: Any) -> None:
            named = lines if isinstance(lines, Iterable) else [lines]
            board.request(self._lines(named, board.lines, "ask"))

        return self._lines(self._call(board._replace(request=request)), board.lines, "quote")


class GuardedNeighbours(_NamingLines):
    def __call__(self, victim: Victim) -> list[int]:
        copied = Victim._make(
            each.copy() if isinstance(each, np.ndarray) else each for each in victim
        )
        return self._lines(self._call(copied), len(victim.strength), "tell")


class GuardedMeasure(Guard):
    def __call__(self, result: Any) -> float | None:
        """None, NaN and infinity all stand for a run that never got there."""
        value = self._call(result)
        if not (value is None or isinstance(value, numbers.Real | np.bool_)):
            raise self._fault(f"returned {type(value).__name__}, not a number")
        return float(value) if value is not None and math.isfinite(value) else None


class GuardedUtility(Guard):
    def __call__(self, rate_mbps: float) -> float:
        """Many a utility has no value at a rate of zero, where it falls without end."""
        if rate_mbps:
            return self._finite(rate_mbps)
        try:
            with np.errstate(all="ignore"):
                return self._finite(rate_mbps)
        except PluginError:
            return -math.inf

    def _finite(self, rate_mbps: float) -> float:
        value = self._call(rate_mbps)
        if not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise self._fault(f"gave {value!r} at {rate_mbps:.4g} Mbit/s, and not a finite number")
        return float(value)

    def slopes(self, rates_mbps: Tones, values: Tones) -> Tones:
        """Between each two of the rising rates. They are positive, and none passes the last."""
        steps = np.diff(rates_mbps)
        slopes = np.diff(values) / steps
        # A function such as log(1 + x) rounds at the size of 1, however small its value is.
        rounding = _UTILITY_ROUNDING * (np.abs(values[1:]) + np.abs(values[-1])) / steps
        steeper = slopes - rounding > np.minimum.accumulate(slopes + rounding)
        for wrong, fault in ((slopes <= 0, "does not rise"), (steeper, "grows steeper")):
            if wrong.any():
                raise self._fault(
                    f"{fault} at {rates_mbps[wrong.argmax()]:.4g} Mbit/s. A utility must be "
                    f"concave and rising up to {rates_mbps[-1]:.4g} Mbit/s"
                )
        return np.minimum.accumulate(slopes)
