import pickle
from collections import Counter
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pytest

from fleetbid.storage.encoding import DamagedError, decode, encode
from fleetbid.storage.spool import SpooledTables
from markets.bids import Bids


@dataclass
class Stranger:
    text: str


def test_values_come_back_as_they_were():
    plain = {
        "a": (1, 0.1, None, True, "é"),
        2: [date(2024, 2, 29), float("inf")],
        "c": Counter("aab"),
    }
    assert repr(decode(encode(plain))) == repr(plain)
    bids = Bids.of("reg_up", np.array([0]), np.array([3600]), np.array([1 / 3]))
    assert repr(decode(encode(bids))) == repr(bids)
    for array in (
        np.arange(6.0).reshape(2, 3).T,
        np.empty((0, 2), np.int64),
        np.array(["a"], object),
    ):
        np.testing.assert_array_equal(decode(encode(array)), array, strict=True)


@pytest.mark.parametrize("content", [encode(Stranger("x")), pickle.dumps([1]), b""])
def test_only_our_own_classes_are_read(content):
    with pytest.raises(DamagedError):
        decode(content)


def test_spooled_pieces_join_up_and_pickle():
    tables = SpooledTables()
    whole = pd.DataFrame({"noise": np.random.default_rng(0).random(300_000), "name": "a"})
    for piece in (whole[:0], whole[:200_000], whole[:0], whole[200_000:]):
        tables.append("rows", piece)
    assert [len(piece) for piece in tables.pieces("rows")] == [200_000, 100_000]
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(tables))["rows"], whole)
