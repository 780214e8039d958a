"""The kernels keep and write the headers that plain Python would."""

import random

import numpy as np
import pytest

from matcher.kafka.decode import FlatBatch, read_values
from matcher.kafka.encode import pack_copies, pack_lines
from matcher.kafka.headers import MOST_TRACE_BYTES, id_header, kept_headers
from matcher.kafka.record_batches import MAX_BATCH_BYTES, Fetched, pack, seal, unpack

TRACING = ["traceparent", "TraceParent", "tracestate", "kafka_correlationId", "X-Correlation-ID"]
IDS = ["ce_id", "__value_schema_id"]
OTHERS = ["", "traceparents", "correlatio", "CE_ID", "matcher-time", "authorization"]
VALUES = [None, b"", b"7", b"\xff" * 64, b"x" * 2048, b"x" * 2049]


def fetched(batches):
    for batch in batches:
        seal(batch, 7, 0, 0)
    return [Fetched(bytes(batch), [], 0) for batch in batches]


def flat(headers, by_kernel=True):
    (one,) = fetched(pack([(1, None, b"{}", own) for own in headers]))
    return read_values(one, 0) if by_kernel else FlatBatch.of(unpack(one, 0))


def written(batches):
    assert max(map(len, batches)) <= MAX_BATCH_BYTES
    return [record.headers for one in fetched(batches) for record in unpack(one, 0).records]


@pytest.mark.parametrize("by_kernel", [True, False])
def test_answers_get_the_tracing_headers_and_copies_also_the_ids(by_kernel):
    draw = random.Random(0)
    headers = [
        [(draw.choice(TRACING + IDS + OTHERS), draw.choice(VALUES)) for _ in range(n % 7)]
        for n in range(300)
    ] + [[("correlation", b"1")] * 70]
    batch = flat(headers, by_kernel)
    kept, sources = kept_headers(batch), np.arange(len(headers))
    tracing = [[h for h in own if h[0] in (*TRACING, "correlation")] for own in headers]
    ids = [[(name, id_header(own, name)) for name in IDS] for own in headers]

    assert [kept.of_letter(source) for source in sources] == tracing
    assert [[batch.text[a:b] or None, batch.text[c:d] or None] for a, b, c, d in kept.ids] == [
        [value for _, value in own] for own in ids
    ]
    answers = kept.of_answers(np.tile(np.append(sources[::-1], -1), 9))
    lines = [(b"m", b"{}\n" * len(answers.rows))]
    assert written(pack_lines(lines, 1, answers)) == [*tracing[::-1], []] * 9
    copies = np.column_stack([sources * 0, sources, sources, batch.spans])
    copied = written(pack_copies(batch.text, [b"m"], copies, 0, None, kept.of_copies(sources)))
    assert [own[:-3] for own in copied] == [
        [*traces, *(h for h in own if h[1])] for traces, own in zip(tracing, ids, strict=True)
    ]
    assert {own[-1][0] for own in copied} == {"matcher-time"}


def test_a_batch_without_such_headers_keeps_none():
    ours = flat([[], [("matcher-time", b"5"), ("matcher-origin-offset", b"1")]])
    assert ours.header_starts.tolist() == [-1, -1]
    assert kept_headers(ours) is kept_headers(flat([[("other", b"1")]])) is None


def test_a_header_that_would_not_fit_is_left_out_and_counted():
    headers = [("correlation-id", b"x" * MOST_TRACE_BYTES), ("traceparent", b"00-1")]
    kept = kept_headers(flat([headers]))
    assert (kept.of_letter(0), kept.dropped.tolist()) == (headers[1:], [1])
