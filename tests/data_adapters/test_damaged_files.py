"""The fuzzer's samples are sound, and each kind of fault that it has shown gives a plain error."""

import gc
import weakref

import pytest

from benchmarks import fuzz_samples as samples
from benchmarks.fuzz import PARSERS, files_of, parse
from data_adapters.tables import NotRecognisedError, read_each
from markets.errors import InputError
from tests.data_adapters.reader_samples import write


@pytest.mark.parametrize("name", PARSERS)
def test_every_sample_is_read(tmp_path, name):
    for sample in PARSERS[name].samples:
        assert parse(name, files_of(sample), tmp_path / "case") is not None


@pytest.mark.parametrize(
    ("name", "sample", "sound", "damaged", "words"),
    [
        ("prices", samples.PRICES[4], "T12:00", "T01:00", "row 5.*does not end after its start"),
        ("prices", samples.PRICES[4], "T12:00", "T11:00", "row 5.*does not end after its start"),
        ("speed_traces", samples.SPEED_TRACES[0], "4,40", "1e308,40", "row 5.*not a number"),
        ("scenario", samples.SCENARIOS[0], "seed = 1", "seed = " + "9" * 5000, "not valid TOML"),
    ],
)
def test_damage_is_named(tmp_path, name, sample, sound, damaged, words):
    with pytest.raises(InputError, match=words):
        parse(name, files_of(sample.replace(sound, damaged)), tmp_path / "case")


def test_a_skipped_table_is_freed_without_the_cycle_collector(tmp_path):
    write(tmp_path, ["a,b", "1,2"], "wanted.csv")
    write(tmp_path, ["c,d", "1,2"], "other.csv")
    seen = []

    def reader(table):
        seen.append(weakref.ref(table))
        if not table.has("a"):
            raise NotRecognisedError("Another kind.")

    gc.disable()
    try:
        read_each(tmp_path, reader, [])
        assert [table() for table in seen] == [None, None]
    finally:
        gc.enable()
