"""The hash of text ids, and the dictionary that lets a task send each of them about once."""

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from frogwild_spark.graph.ingress import batches, text_dictionary
from frogwild_spark.graph.ingress.input_size import InputSize
from frogwild_spark.graph.ingress.text_dictionary import TextDictionary
from frogwild_spark.graph.keys import text_hashes
from frogwild_spark.read.row_checks import CheckedRows
from frogwild_spark.read.row_counts import RowCounts
from frogwild_spark.runtime.records import group_into_inboxes

pytestmark = pytest.mark.core


def large(texts):
    return pa.array(texts, pa.large_string())


def hash_by_definition(text, salt):
    def mix(word):
        word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
        return word ^ word >> 31

    data = text.encode()
    state = mix((len(data) + (salt << 32) + 0x9E3779B97F4A7C15) % 2**64)
    for start in range(0, max(len(data), 1), 8):
        state = mix(state ^ int.from_bytes(data[start : start + 8], "little"))
    return state


@given(st.integers(0, 33), st.lists(st.text(max_size=20)), st.integers(0, 3))
def test_a_texts_hash_does_not_depend_on_the_texts_beside_it(prefix_length, texts, salt):
    texts = ["x" * prefix_length + text for text in texts]
    hashes = text_hashes(large(texts), salt).view(np.uint64)
    assert hashes.tolist() == [hash_by_definition(text, salt) for text in texts]


@given(
    st.lists(st.tuples(st.lists(st.text("aé", max_size=3)), st.booleans()), max_size=6),
    st.sampled_from([0, 3, -1]),
)
def test_every_text_is_held_even_if_all_share_a_hash(additions, hash_mask):
    dictionary = TextDictionary()
    for texts, are_srcs in additions:
        dictionary.add(large(texts), text_hashes(large(texts), 0) & hash_mask, are_srcs=are_srcs)
    int_ids, held, is_src = dictionary.contents()
    assert set(held.to_pylist()) == {text for texts, _ in additions for text in texts}
    assert set(held.filter(pa.array(is_src == 1)).to_pylist()) == {
        text for texts, are_srcs in additions if are_srcs for text in texts
    }
    assert int_ids.tolist() == (text_hashes(held, 0) & hash_mask).tolist()


def test_texts_that_come_again_are_hardly_ever_held_twice(monkeypatch):
    monkeypatch.setattr(text_dictionary, "_SLOT_BITS", 13)
    texts = large([f"page {number}" for number in range(1000)])
    dictionary = TextDictionary()
    for start in list(range(0, 1000, 50)) * 5:
        part = texts.slice(start, 50)
        dictionary.add(part, text_hashes(part, 0), are_srcs=False)
    assert 1000 <= len(dictionary) < 1050


def test_a_full_dictionary_is_sent_and_no_id_is_lost(monkeypatch):
    monkeypatch.setattr(text_dictionary, "_MAX_TEXTS", 20)
    monkeypatch.setattr(batches, "_BYTES_PER_TEXT_PART", 200)
    srcs, dsts = [f"s{n % 70}" for n in range(100)], [f"d{n % 30}" for n in range(100)]
    encoder = batches._BatchEncoder(True, 0, False, False, RowCounts(), InputSize())
    sent = list(encoder.add(CheckedRows([large(srcs), large(dsts)], None)))
    assert len(sent) > 3

    ids, edges = set(), []
    for inbox in group_into_inboxes([*sent, *encoder.finish()]):
        batch = inbox.pop_concatenated(batches.IdBatch)
        ends = np.cumsum(batch.text_lengths)
        for end, length, is_src in zip(ends, batch.text_lengths, batch.is_src, strict=True):
            ids.add((batch.text[end - length : end].tobytes().decode(), is_src))
        edges += zip(*batches.EdgeArrays.pop_from(inbox)[:2], strict=True)
    assert ids == {(src, 1) for src in srcs} | {(dst, 0) for dst in dsts}
    hashes = (text_hashes(large(texts), 0) for texts in (srcs, dsts))
    assert sorted(edges) == sorted(zip(*hashes, strict=True))
