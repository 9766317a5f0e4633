import datetime as dt
import gzip
import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from data_adapters.sources import Source
from data_adapters.tables import limits
from data_adapters.tables.reading import read_tables
from markets.errors import InputError
from tests.data_adapters.reader_samples import archive, utc, workbook, write

CLEAN = "time,place,value\n2024-01-31 17:00,Zürich,1234.5\n2024-02-01 18:30,Genève,-0.25\n"
ROWS = [
    ["time", "place", "value"],
    [dt.datetime.fromisoformat("2024-01-31 17:00"), "Zürich", 1234.5],
    [dt.datetime.fromisoformat("2024-02-01 18:30"), "Genève", -0.25],
]
FRAME = pd.DataFrame(ROWS[1:], columns=ROWS[0])
RECORDS = FRAME.astype({"time": str}).to_dict("records")
XML = "<all>{}</all>".format(
    "".join("<r>" + "".join(f"<{k}>{v}</{k}>" for k, v in r.items()) + "</r>" for r in RECORDS)
)
FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "swiss thousands": CLEAN.replace("1234", "1'234"),
    "typographic minus": CLEAN.replace(",-", ",\u2212"),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "titles": "Report of January\nMade,2024-03-01\n\n" + CLEAN,
    "units row": CLEAN.replace("value\n", "value\n,,EUR/MWh\n"),
    "empty rows": CLEAN.replace("5\n", "5\n\n,,\n   \n"),
    "total and footnote": CLEAN + "Total,,1234.25\nSource: invented\n",
    "repeated header": CLEAN.replace(".5\n", ".5\ntime,place,value\n"),
    "padded quotes": CLEAN.replace(",Zürich,", ', "Zürich", '),
    "capitals": CLEAN.replace("time,place,value", "TIME , Place,VALUE (EUR)"),
    "gzip": gzip.compress(CLEAN.encode()),
    "nested archive": archive({"inner.zip": archive({"a.csv": CLEAN}), "README.md": "Hello"}),
    "workbook": workbook(Sheet=[["A title"], [], *ROWS]),
    "parquet": FRAME.to_parquet(),
    "json": json.dumps({"meta": {"page": 1}, "data": RECORDS}),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json columns": FRAME.to_json(date_format="iso"),
    "xml": XML,
    "latin-1 xml": ('<?xml version="1.0" encoding="ISO-8859-1"?>' + XML).encode("latin-1"),
}


def table_of(tmp_path, content, **options):
    (table,) = read_tables(Source(write(tmp_path, content), **options))
    return table


def column(*cells, **options):
    return read_tables(Source(pd.DataFrame({"a": cells}), **options))[0]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_table_whatever_its_name(tmp_path, form):
    table = table_of(tmp_path, FORMS[form])
    times = table.times(table.require("time"), zone="Europe/Zurich")
    assert list(times) == [utc("2024-01-31 16:00"), utc("2024-02-01 17:30")]
    assert table.text(table.require("place")).tolist() == ["Zürich", "Genève"]
    assert table.numbers(table.require("value")).tolist() == [1234.5, -0.25]


@pytest.mark.parametrize(
    "written",
    [
        *("31.01.2024 17:00", "31/01/24 17:00:00", "1/31/2024 5:00 PM", "1/31/2024 5 pm"),
        *("2024/01/31 17:00", "31 Jan 2024 17:00", "January 31, 2024 5:00 PM", "31-Jan-24 17:00"),
        *("31 janvier 2024 17h00", "mar 31 gennaio 2024 17:00", "31. Januar 2024, 17:00 Uhr"),
        *("Wed, 31 Jan 2024 16:00:00 GMT", "2024-01-31T21:30+05:30", "2024-01-31 11:00:00 -0500"),
        *("2024/01/31 16:00:00+00", "2024-01-31 17:00 (CET)", "20240131T160000Z", "202401311700"),
        *("0024-01-31 17:00:00", "45322.708333", 45322.708333, 1706716800, 1706716800000),
    ],
)
def test_date_spellings(written):
    assert column(written).times("a", zone="Europe/Zurich")[0] == utc("2024-01-31 16:00")


@pytest.mark.parametrize(
    "written", ["30.02.2024 10:00", "2024-01-31 25:00", "soon", "20240230", ""]
)
def test_a_bad_date_names_its_row(tmp_path, written):
    table = table_of(tmp_path, ["time,n", "2024-01-31 17:00,1", "", f"{written},2"])
    with pytest.raises(InputError, match=r"file.csv, row 4: .* is not a date"):
        table.times("time", zone="UTC")


def test_day_and_month_order_comes_from_the_whole_column():
    assert column("01/02/2024", "13/02/2024").times("a", zone="UTC")[0] == utc("2024-02-01")
    assert column("01/02/2024", "01/13/2024").times("a", zone="UTC")[0] == utc("2024-01-02")
    assert column("01/02/2024", day_first=True).times("a", zone="UTC")[0] == utc("2024-02-01")
    with pytest.raises(InputError, match=r"ambiguous.*day_first"):
        column("01/02/2024", "02/02/2024").times("a", zone="UTC")
    with pytest.raises(InputError, match="opposite order"):
        column("13/02/2024", "02/13/2024").times("a", zone="UTC")


@pytest.mark.parametrize("step", [1, -1])
def test_the_repeated_hour_is_told_by_the_order_of_rows(step):
    truth = pd.date_range("2024-10-26 23:00", periods=16, freq="15min", tz="UTC")[::step]
    written = truth.tz_convert("Europe/Zurich").strftime("%Y-%m-%d %H:%M")
    assert list(column(*written).times("a", zone="Europe/Zurich")) == list(truth)


def test_a_time_that_spring_skips_suggests_another_zone():
    with pytest.raises(InputError, match=r"does not exist in Europe/Rome.*timezone"):
        column("2024-03-31 02:00").times("a", zone="Europe/Rome")


def test_a_lone_mark_before_three_digits_needs_evidence(tmp_path):
    assert column("1,234", "12,5").numbers("a").tolist() == [1.234, 12.5]
    assert column("1,234", "12.5").numbers("a").tolist() == [1234, 12.5]
    assert column("1,234", decimal=".").numbers("a").tolist() == [1234]
    assert table_of(tmp_path, ["a;b", "1.234;0,5"]).numbers("a").tolist() == [1234]
    with pytest.raises(InputError, match="decimal mark or a thousands mark"):
        column("1,234", "17").numbers("a")


@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1), st.sampled_from([",.", ".,", " ,", "'."])
)
def test_numbers_survive_any_locale(cents, marks):
    written = [f"{n / 100:,.2f}".translate(str.maketrans(",.", marks)) for n in cents]
    np.testing.assert_allclose(column(*written).numbers("a"), np.array(cents) / 100)


@pytest.mark.parametrize("written", ["inf", "#DIV/0!", "about 5", "1.2.3", "1e999"])
def test_a_cell_that_is_no_number_is_an_error(written):
    with pytest.raises(InputError, match=r"row 2: .* is not a number"):
        column("1.5", written).numbers("a")


LONG = "time,value,unit\n" + "".join(f"2024-01-13 {h:02}:00,{h}.50,EUR/MWh\n" for h in range(20))


@pytest.mark.parametrize(
    "content",
    [
        LONG[:-15],
        LONG[:-4],
        ("n,value\n" + "".join(f"{n},{n}.50\n" for n in range(100)))[:-2],
        'a,b\n1,"x"\n2,"unfinis',
        gzip.compress(LONG.encode())[:-20],
        FORMS["workbook"][:-200],
        FORMS["parquet"][:-20],
        FORMS["json"][:-20],
        XML[:-20],
    ],
    ids=["row", "word", "number", "quote", "gzip", "workbook", "parquet", "json", "xml"],
)
def test_a_cut_off_file_is_named_as_such(tmp_path, content):
    with pytest.raises(InputError, match=r"file\.csv is cut off"):
        table_of(tmp_path, content)


def test_the_complete_rows_of_a_cut_off_file_on_request(tmp_path):
    table = table_of(tmp_path, LONG[:-15], allow_cut_off=True)
    assert len(table) == 19
    assert "cut off in row 21" in table.notes[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (archive({"a.xml": "<R><ERROR><ERR_CODE>1004</ERR_CODE></ERROR></R>"}), "1004"),
        (
            '<Acknowledgement_MarketDocument xmlns="urn:x"><Reason><text>Nothing there</text>'
            "</Reason></Acknowledgement_MarketDocument>",
            "Nothing there",
        ),
        ('{"statusCode": 429, "message": "Slow down"}', "429 Slow down"),
        ("<!DOCTYPE html><html><title>Maintenance</title></html>", "Maintenance"),
        ("429 Too Many Requests", "429"),
    ],
    ids=["oasis", "entsoe", "json", "html", "text"],
)
def test_an_error_reply_is_named_as_such_even_in_a_folder(tmp_path, content, words):
    write(tmp_path, CLEAN, "good.csv")
    write(tmp_path, content, "reply.csv")
    with pytest.raises(InputError, match=rf"reply.csv.* is an error reply.*{words}"):
        read_tables(tmp_path)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (bytes(range(256)) * 4, "not a table"),
        ("a,b\n1,2\n3,4,5\n", "row 3: there are more cells"),
        ("a,b\n1,Москва\n".encode("cp1251"), "row 2: .*encoding"),
        ("[" * 100_000, "nested too deeply"),
        ("<a>" * 5_000 + "</a>" * 5_000, "nested too deeply"),
    ],
    ids=["empty", "binary", "ragged", "code page", "deep json", "deep xml"],
)
def test_unusable_files_get_a_message(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        table_of(tmp_path, content)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_xml_entities_are_never_read(tmp_path, encoding):
    other = write(tmp_path, "private", "other.txt")
    text = f'<!DOCTYPE a [<!ENTITY x SYSTEM "{other.as_uri()}">]><a><r><v>&x;</v></r></a>'
    with pytest.raises(InputError, match="declares XML entities"):
        table_of(tmp_path, text.encode(encoding))


def test_an_external_dtd_is_not_loaded(tmp_path):
    dtd = write(tmp_path, '<!ENTITY x "private">', "other.dtd")
    table = table_of(
        tmp_path, f'<!DOCTYPE a SYSTEM "{dtd.as_uri()}"><a><r><v>1</v><w>&x;</w></r></a>'
    )
    assert not any("private" in "".join(table.text(name)) for name in table.columns)


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: archive({"a.csv": data})])
def test_archives_may_not_expand_without_bound(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to more than 1 MB"):
        table_of(tmp_path, pack(b"0" * 2**21))


def test_archives_may_not_nest_without_bound(tmp_path):
    content = CLEAN.encode()
    for _ in range(limits.MAX_ARCHIVE_DEPTH + 1):
        content = gzip.compress(content)
    with pytest.raises(InputError, match="nested over"):
        table_of(tmp_path, content)


def test_a_stray_far_cell_is_refused_before_it_fills_the_memory(tmp_path):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = "time", 1
    book.save(buffer)
    with pytest.raises(InputError, match="sheet spans more than"):
        table_of(tmp_path, buffer.getvalue())


def test_options_choose_a_sheet_and_rows(tmp_path):
    content = workbook(Notes=[["a", "b"], [1, 2]], Data=ROWS)
    table = table_of(tmp_path, content, sheet="data", where={"place": "genève"})
    assert table.numbers("value").tolist() == [-0.25]
    assert table.rows.tolist() == [3]
    with pytest.raises(InputError, match="Its sheets: Notes, Data"):
        table_of(tmp_path, content, sheet="Prices")


def test_a_missing_path_and_a_bad_option(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_tables(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="stamps is 'middle'"):
        Source("a.csv", stamps="middle")
