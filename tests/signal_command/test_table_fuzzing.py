"""Seeded property tests of the table parser."""

import csv
import io

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tvtool._base.errors import FileError
from tvtool.io.selection import select
from tvtool.io.signals import TableSignals
from tvtool.io.tables import TableOptions, parse_table, rewrite

TOKENS = [*',;\t |"\n\r#%()-.\0', "\r\n", "1", "2.5", "3,5", "1,234", "1e999", "NA", "a", "Total"]
TOKENS += ["é", "\ufeff", "sep=", "2024-01-02", "0,1\n", "t,v\n", "4;5\n", "6 7\n", '""', "\u2212"]
PIECES = st.sampled_from([token.encode() for token in TOKENS] + [b"\xff", b"\xfe", b"\x81"])
OPTIONS = st.builds(
    TableOptions,
    delimiter=st.sampled_from([None, None, None, ",", ";", "space", "aligned", "none"]),
    decimal=st.sampled_from([None, None, ".", ","]),
    header=st.sampled_from([None, None, True, False]),
    skip_lines=st.sampled_from([0, 0, 1]),
    missing=st.sampled_from([(), ("",), ("1", "a")]),
)


@settings(max_examples=300)
@given(st.lists(PIECES, max_size=30).map(b"".join), OPTIONS)
@example(b"", TableOptions())
def test_any_bytes_are_read_or_refused_and_come_back_intact(raw, options):
    try:
        table = parse_table(raw, "t.csv", options)
        columns = select(TableSignals(table), (), None, None, "columns").columns
        values = table.numbers(columns)
    except FileError as refusal:
        assert str(refusal).splitlines() == [f"t.csv: {refusal.cause}; {refusal.remedy}"]
        return
    assert not np.isinf(values).any()
    assert rewrite(table, columns, values) == raw
    assert rewrite(table, columns, np.full(values.shape, 0.0625)) != raw


NUMBER = st.integers(-(10**7), 10**7).map(lambda n: n / 16 + 1 / 32)
TEXT = st.text("xyzé ,;\t\"'\n|7", max_size=6).map("k{}k".format)


@settings(max_examples=100)
@given(
    st.lists(st.tuples(TEXT, NUMBER, st.none() | NUMBER), min_size=2, max_size=9),
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_what_the_csv_module_writes_is_read_and_written_alike(
    rows, delimiter, decimal, quoting, end, encoding
):
    def saved(factor):
        stream = io.StringIO()
        writer = csv.writer(stream, delimiter=delimiter, quoting=quoting, lineterminator=end)
        writer.writerow(["name", "a", "b"])
        for name, *values in rows:
            cells = ["" if v is None else repr(v * factor).replace(".", decimal) for v in values]
            writer.writerow([name, *cells])
        return stream.getvalue().encode(encoding)

    table = parse_table(saved(1), "t.csv")
    values = table.numbers([1, 2])
    np.testing.assert_array_equal(values, np.array([row[1:] for row in rows], float))
    assert (table.names, table.text(0)) == (["name", "a", "b"], [row[0] for row in rows])
    assert rewrite(table, [1, 2], values * 3) == saved(3)
