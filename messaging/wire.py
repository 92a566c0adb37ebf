"""Messages as msgpack: a list that starts with the format and the kind."""

from collections.abc import Sequence
from typing import Any

import msgpack

from .codecs import Codec
from .messages import Harm, Quote, Report, Term, Tones

FORMAT = 1
_REPORT, _QUOTE = 0, 1


def pack_report(report: Report, codec: Codec) -> bytes:
    vectors = (report.sensitivity, report.power, report.interference, report.weight)
    return _pack(_REPORT, report.line, report.version, *(_field(each, codec) for each in vectors))


def unpack_report(data: bytes, codecs: Sequence[Codec], tones: int) -> Report:
    """`codecs` holds each line's, since the sender is known only once the message is open."""
    line, version, *fields = _unpack(data, _REPORT)
    return Report(line, version, *(_value(each, codecs[line], tones) for each in fields))


def pack_quote(quote: Quote, codec: Codec) -> bytes:
    def terms(terms: tuple[Term, ...]) -> list[Any]:
        return [[_field(part, codec) for part in term] for term in terms]

    bands = [
        (
            _field(harm.price, codec),
            terms(harm.added),
            terms(harm.subtracted),
            _field(harm.curvature, codec),
        )
        for harm in quote.bands
    ]
    return _pack(_QUOTE, quote.line, quote.version, quote.heard, bands)


def unpack_quote(data: bytes, codec: Codec, band_tones: Sequence[int]) -> Quote:
    def terms(terms: list[Any], tones: int) -> tuple[Term, ...]:
        return tuple((_value(c, codec, tones), _value(rho, codec, tones)) for c, rho in terms)

    line, version, heard, bands = _unpack(data, _QUOTE)
    harms = tuple(
        Harm(
            _value(price, codec, tones),
            terms(added, tones),
            terms(subtracted, tones),
            _value(curvature, codec, tones),
        )
        for (price, added, subtracted, curvature), tones in zip(bands, band_tones, strict=True)
    )
    return Quote(line, version, heard, harms)


def _field(value: float | Tones | None, codec: Codec) -> object:
    return value if value is None or isinstance(value, float) else codec.encode(value)


def _value(field: float | bytes | None, codec: Codec, tones: int) -> Any:
    return codec.decode(field, tones) if isinstance(field, bytes) else field


def _pack(kind: int, *fields: object) -> bytes:
    data: bytes = msgpack.packb((FORMAT, kind, *fields))
    return data


def _unpack(data: bytes, kind: int) -> list[Any]:
    content = msgpack.unpackb(data)
    if not isinstance(content, list) or content[:2] != [FORMAT, kind]:
        raise ValueError(f"not a {('report', 'quote')[kind]} of format {FORMAT}")
    return content[2:]
