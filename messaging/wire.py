"""Messages as msgpack: a list that starts with the format and the kind."""

from collections.abc import Callable, Sequence
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from .auction import Call, Standing
from .codecs import Codec
from .messages import Harm, Quote, Report, Term, Tones

FORMAT = 1
_REPORT, _QUOTE, _SETTLING = 0, 1, 2
_LARGEST = float(np.finfo("f4").max)
# A new packer for each message would cost more than the packing.
_pack: Callable[[object], bytes] = msgpack.Packer().pack


def pack_report(report: Report, codec: Codec) -> bytes:
    line, version, sensitivity, power, interference, weight, stiffness, standing, left = report
    stateless = power is None and interference is None and weight is None
    if stateless and stiffness is None and not left:  # the usual report
        news = None if sensitivity is None else codec.encode(sensitivity)
        last = () if standing is None else (None, _auction_fields(standing))
        return _pack((FORMAT, _REPORT, line, version, news, None, None, None, *last))
    fields = [None if each is None else _field(each, codec) for each in report[2:6]]
    more = _optional(stiffness, standing, codec)
    fields += [*more, *[None] * (2 - len(more)), True] if left else more
    return _pack((FORMAT, _REPORT, line, version, *fields))


def unpack_report(data: bytes, codecs: Sequence[Codec], tones: int) -> Report:
    """`codecs` holds each line's, since the sender is known only once the message is open."""
    line, version, *fields = _unpack(data, _REPORT)
    if type(version) is not int or line < 0:
        raise ValueError("the report has no line or no version")
    if fields[0] is not None and fields[1:] == [None, None, None]:  # the usual report
        return Report(line, version, codecs[line].decode(fields[0], tones))
    match fields:
        case [news, None, None, None, None, standing]:
            news = _value(news, codecs[line], tones)
            return Report(line, version, news, standing=_standing(standing))
    fields += [None] * (len(Report._fields) - 2 - len(fields))
    *vectors, standing, left = fields
    values = [_value(each, codecs[line], tones) for each in vectors]
    return Report._make([line, version, *values, standing and _standing(standing), bool(left)])


def pack_quote(quote: Quote, codec: Codec) -> bytes:
    bands = [
        (
            None if price is None else codec.encode(price),
            added and _term_fields(added, codec),
            subtracted and _term_fields(subtracted, codec),
            None if curvature is None else codec.encode(curvature),
        )
        for price, added, subtracted, curvature in quote.bands
    ]
    plain = quote.stiffness is None and quote.call is None
    more = () if plain else _optional(quote.stiffness, quote.call, codec)
    return _pack((FORMAT, _QUOTE, quote.line, quote.version, quote.heard, bands, *more))


def unpack_quote(
    data: bytes, codec: Codec, band_tones: Sequence[int], basis: float = -np.inf
) -> Quote:
    line, version, heard, bands, *more = _unpack(data, _QUOTE)
    harms = [
        Harm(
            None if price is None else codec.decode(price, tones),
            added and _terms(added, codec, tones),
            subtracted and _terms(subtracted, codec, tones),
            None if curvature is None else codec.decode(curvature, tones),
        )
        for (price, added, subtracted, curvature), tones in zip(bands, band_tones, strict=True)
    ]
    if not more:
        return Quote(line, version, heard, tuple(harms), None, None, basis)
    stiffness = None if more[0] is None else codec.decode(more[0], sum(band_tones))
    call = _call(more[1]) if more[1:] else None
    return Quote(line, version, heard, tuple(harms), stiffness, call, basis)


def pack_settling(line: int, step: int, fields: Sequence[Any]) -> bytes:
    """Any message of the settling on whole bits. An array goes as its bytes."""
    plain = [each.tobytes() if isinstance(each, np.ndarray) else each for each in fields]
    return _pack((FORMAT, _SETTLING, line, step, *plain))


def _optional(stiffness: Tones | None, part: Standing | Call | None, codec: Codec) -> list[object]:
    """A message's last two fields, which are left off where they are empty."""
    first = None if stiffness is None else codec.encode(stiffness)
    if part is not None:
        return [first, _auction_fields(part)]
    return [] if first is None else [first]


def as_sent(vector: NDArray[Any]) -> NDArray[Any]:
    """A vector of the auction. No codec touches these: a bid turns on a few parts in a thousand."""
    narrow: NDArray[Any] = np.clip(vector, -_LARGEST, _LARGEST).astype("<f4")
    return narrow


def _auction_fields(part: Standing | Call) -> Sequence[object]:
    if np.ndarray not in map(type, part):  # between sales
        return part
    return [
        (each if each.dtype == np.uint8 else as_sent(each)).tobytes()
        if isinstance(each, np.ndarray)
        else each
        for each in part
    ]


def _vector(field: Any) -> Any:
    return np.frombuffer(field, "<f4").astype(np.float64) if isinstance(field, bytes) else field


def _standing(fields: Sequence[Any]) -> Standing:
    if bytes not in map(type, fields):
        return Standing(*fields)
    return Standing._make([*fields[:-2], _vector(fields[-2]), _vector(fields[-1])])


def _call(fields: Sequence[Any]) -> Call:
    if bytes not in map(type, fields):
        return Call(*fields)
    *others, orders = fields
    return Call._make([*map(_vector, others), orders and np.frombuffer(orders, np.uint8)])


def _term_fields(terms: tuple[Term, ...], codec: Codec) -> list[tuple[object, object]]:
    return [(_field(weight, codec), codec.encode(slope)) for weight, slope in terms]


def _terms(fields: Sequence[Any], codec: Codec, tones: int) -> tuple[Term, ...]:
    return tuple((_value(c, codec, tones), codec.decode(slope, tones)) for c, slope in fields)


def _field(value: float | Tones, codec: Codec) -> object:
    return value if isinstance(value, float) else codec.encode(value)


def _value(field: float | bytes | None, codec: Codec, tones: int) -> Any:
    return codec.decode(field, tones) if isinstance(field, bytes) else field


def _unpack(data: bytes, kind: int) -> tuple[Any, ...]:
    content = msgpack.unpackb(data, use_list=False)
    if type(content) is not tuple or content[:2] != (FORMAT, kind):
        raise ValueError(f"not a {('report', 'quote')[kind]} of format {FORMAT}")
    return content[2:]
