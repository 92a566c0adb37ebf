"""Messages as msgpack: a list that starts with the format and the kind."""

from collections.abc import Sequence
from typing import Any

import msgpack

from .codecs import Codec
from .messages import Harm, Quote, Report, Term, Tones

FORMAT = 1
_REPORT, _QUOTE = 0, 1
_pack = msgpack.Packer().pack  # a new packer for each message would cost more than the packing


def pack_report(report: Report, codec: Codec) -> bytes:
    fields = [None if each is None else _field(each, codec) for each in report[2:]]
    data: bytes = _pack((FORMAT, _REPORT, report.line, report.version, *fields))
    return data


def unpack_report(data: bytes, codecs: Sequence[Codec], tones: int) -> Report:
    """`codecs` holds each line's, since the sender is known only once the message is open."""
    line, version, *fields = _unpack(data, _REPORT)
    codec = codecs[line]
    return Report(line, version, *[_value(each, codec, tones) for each in fields])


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
    data: bytes = _pack((FORMAT, _QUOTE, quote.line, quote.version, quote.heard, bands))
    return data


def unpack_quote(data: bytes, codec: Codec, band_tones: Sequence[int]) -> Quote:
    line, version, heard, bands = _unpack(data, _QUOTE)
    harms = [
        Harm(
            None if price is None else codec.decode(price, tones),
            added and _terms(added, codec, tones),
            subtracted and _terms(subtracted, codec, tones),
            None if curvature is None else codec.decode(curvature, tones),
        )
        for (price, added, subtracted, curvature), tones in zip(bands, band_tones, strict=True)
    ]
    return Quote(line, version, heard, tuple(harms))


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
