import struct

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsmsim.messaging.codecs import Chained, Float32, Float64, Groups, Logarithmic
from dsmsim.messaging.messages import Harm, Quote, Report
from dsmsim.messaging.wire import pack_quote, pack_report, unpack_quote, unpack_report

VECTORS = st.lists(st.just(0.0) | st.floats(1e-5, 1e5), min_size=1, max_size=40).map(np.array)


def test_a_report_is_msgpack_with_raw_little_endian_arrays():
    data = pack_report(Report(3, 7, np.array([1.5, 2.0])), Float64())
    assert msgpack.unpackb(data) == [2, 0, 3, 7, struct.pack("<2d", 1.5, 2.0), None, None, None]


@given(VECTORS, st.integers(0, 2**40))
def test_messages_cross_unchanged(vector, version):
    report = unpack_report(
        pack_report(Report(0, version, vector, 2 * vector, 3 * vector, 0.5), Float64()),
        [Float64()],
        len(vector),
    )
    assert (report.version, report.weight) == (version, 0.5)
    np.testing.assert_array_equal(
        [report.sensitivity, report.power, report.interference], np.outer([1, 2, 3], vector)
    )
    sent = Quote(
        4,
        version,
        9,
        (Harm(vector, ((0.25, 2 * vector),), ((3 * vector, 4 * vector),), 5 * vector), Harm()),
    )
    quote = unpack_quote(pack_quote(sent, Float64()), Float64(), [len(vector), 3])
    harm, empty = quote.bands
    assert (quote.line, quote.version, quote.heard, harm.added[0][0], empty.price) == (
        4,
        version,
        9,
        0.25,
        None,
    )
    found = [harm.price, harm.added[0][1], *harm.subtracted[0], harm.curvature]
    np.testing.assert_array_equal(found, np.outer([1, 2, 3, 4, 5], vector))


def test_another_kind_or_format_is_refused():
    with pytest.raises(ValueError, match="not a quote"):
        unpack_quote(pack_report(Report(0, 1), Float64()), Float64(), [1])
    with pytest.raises(ValueError, match="format 2"):
        unpack_report(msgpack.packb([3, 0, 0, 1]), [Float64()], 1)


@given(VECTORS, st.integers(2, 24))
def test_the_log_codec_errs_by_half_a_step_at_most(vector, bits):
    data = Logarithmic(bits).encode(vector)
    decoded, used = Logarithmic(bits).decode(data, len(vector)), vector > 0
    assert len(data) == 16 + -(-len(vector) * bits // 8)
    assert ((decoded > 0) == used).all()
    if used.any():
        step = np.ptp(np.log(vector[used])) / (2**bits - 2)
        assert np.abs(np.log(decoded[used] / vector[used])).max() <= step / 2 + 1e-9


def test_groups_send_means_through_the_next_codec():
    codec = Chained(Groups(2), Float32())
    data = codec.encode(np.array([1.0, 3.0, 5.0, 6.0, 9.0]))
    assert data == struct.pack("<3f", 2, 5.5, 9)
    assert codec.decode(data, 5).tolist() == [2, 2, 5.5, 5.5, 9]
