"""Large messages are read in pieces, and nothing is decoded past the piece with the first bad record."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcore.errors import InputError
from streamcore.formats.messages import json_text
from streamcore.formats.messages.decoder import MessageDecoder
from tests.formats.readers import mapping, rows

GOOD = b'{"u":1,"v":2}'
MANY = 3_000_000


@pytest.fixture
def decoded_bytes(monkeypatch):
    """The length of each text that is handed to a JSON decoder."""
    sizes, parse, decode = [], json_text.parse, json_text.RecordDecoder.decode
    monkeypatch.setattr(json_text, "parse", lambda text, depth: sizes.append(len(text)) or parse(text, depth))
    monkeypatch.setattr(
        json_text.RecordDecoder,
        "decode",
        lambda self, texts: sizes.extend(map(len, texts)) or decode(self, texts),
    )
    return sizes


@pytest.mark.parametrize("settings", [None, "edges: [{u: u, v: v}]", "format: debezium"])
@pytest.mark.parametrize(
    ("parts", "reason"),
    [
        ((b"[", b"{},", b"{}]"), "line 1: .* missing"),
        ((GOOD, b"\n{}", b""), "line 2: .* missing"),
        ((b"[", b"1,", b"1]"), "is no"),
        ((GOOD, b'\n"ab"', b""), "line 2: .* is no"),
        ((b"", b"[", b""), "json_depth"),
        ((b'{"u":1,"x":[', b"{},", b"{}]}"), "one event holds more than"),
    ],
)
def test_a_flood_of_bad_items_is_refused_at_the_first(decoded_bytes, settings, parts, reason):
    decoder, body = MessageDecoder(settings and mapping(settings)), parts[0] + parts[1] * MANY + parts[2]
    with pytest.raises(InputError, match=reason):
        decoder.decode_request(body)
    assert sum(decoded_bytes) < 2_000_000
    decoded_bytes.clear()
    assert [index for index, _ in decoder.decode([GOOD, body, GOOD]).rejects] == [1]
    assert sum(decoded_bytes) < 2_000_000


@pytest.mark.parametrize("frame", [(b"[\n", b",\n", b"]"), (b"\n", b"\n", b"")])
def test_a_large_body_is_read_whole_and_a_late_fault_has_its_line(frame):
    opening, between, closing = frame
    events = [b'{"u":%d,"v":"a,]}\\""}' % n for n in range(60_000)]
    assert MessageDecoder().decode_request(opening + between.join(events) + closing).events.u.tolist() == [
        *range(60_000)
    ]
    for fault, reason in (b'{"u":1}', "line 59002, event 59001: 'v'"), (b'{"u":x}', "line 59002: not valid"):
        with pytest.raises(InputError, match=reason):
            MessageDecoder().decode_request(
                opening + between.join([*events[:59_000], fault, *events]) + closing
            )


events = st.sampled_from([{"u": 1, "v": 2}, {"u": '\\"],[', "v": "}{", "x": [[1, 2], {"y": 3}]}, {}])
documents = st.lists(events | st.lists(events, max_size=5), min_size=1, max_size=4)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    documents, st.integers(2, 60), st.integers(0, 200), st.sampled_from([None, "", ",", "]", "[", '"', " 1"])
)
def test_where_a_message_is_cut_makes_no_difference(documents, size, at, junk):
    text = "\n".join(map(json.dumps, documents))
    body = (text if junk is None else text[:at] + junk + text[at + 1 :]).encode()

    def read():
        decoded = MessageDecoder().decode([body])
        return rows(decoded.events), len(decoded.rejects)

    whole = read()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_text, "LARGE", 0)
        patch.setattr(json_text, "_PIECE", size)
        assert read() == whole
