import csv
import io
import random

import numpy as np
import pytest

from tvtool._base.errors import FileError
from tvtool.io.tables import TableOptions, new_table, parse_table, rewrite


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (b'T\r\n\r\na;b\r\n01; "1,0" \r\n02;NA', b'T\r\n\r\na;b\r\n01; "0,5" \r\n02;0,25'),
        (b'a,b\n1,"1,5"\n2,2\n', b'a,b\n1,"0,5"\n2,"0,25"\n'),
        (b"a,b,c\n1,1.0,x\n2\n", b"a,b,c\n1,0.5,x\n2,0.25\n"),
        (b"1 7.0\n2 8.0\n", b"1 0.5\n2 0.25\n"),
        (b"  1    7.00\n  2   18.00\n", b"  1    0.50\n  2    0.25\n"),
    ],
)
def test_only_the_new_numbers_differ(before, after):
    assert rewrite(parse_table(before, "t"), [1], np.array([[0.5], [0.25]])) == after


def test_text_in_a_new_table_is_never_a_formula():
    texts = ["=1+1", "+a", "-a", "@a", "\t=a", " =a", 'a,"b"', "a;=b", "-5", "é"]
    data = new_table(["=name", "n"], [texts, -np.arange(10.0)])
    rows = list(csv.reader(io.StringIO(data.decode("utf-8-sig"))))
    assert rows[0] == ["'=name", "n"]
    assert [row[0] for row in rows[1:]] == ["'" + text for text in texts[:6]] + texts[6:]
    assert [float(row[1]) for row in rows[1:]] == list(range(0, -10, -1))
    assert b'"a;=b"' in data


def random_table(rng):
    """A table written by the csv module, and the numbers of its last columns."""
    delimiter, width = rng.choice(",;\t|"), rng.randint(1, 3)
    decimal = rng.choice(".,") if delimiter != "," else "."
    values = [[round(rng.gauss(0, 50), 2) for _ in range(width)] for _ in range(rng.randint(3, 12))]
    words = ["a", "b c", 'd"e', "f,g", "h;i", "j\nk", "é", "l|m"]
    stream = io.StringIO()
    writer = csv.writer(
        stream,
        delimiter=delimiter,
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=rng.choice(["\n", "\r\n"]),
    )
    if rng.random() < 0.7:
        writer.writerow(["name", *(f"v{index}" for index in range(width))])
    for row in values:
        writer.writerow([rng.choice(words), *(str(v).replace(".", decimal) for v in row)])
    return stream.getvalue().encode(rng.choice(["utf-8", "utf-16", "cp1252"])), values


def test_random_tables_read_back_exactly():
    rng = random.Random(0)
    for _ in range(400):
        raw, values = random_table(rng)
        table = parse_table(raw, "t")
        assert table.numbers(table.numeric_columns()).tolist() == values, raw


def test_damaged_tables_are_read_or_refused_in_one_line():
    rng = random.Random(1)
    pieces = [bytes([c]) for c in b'",;\t\n\r #.-e0\0\xff'] + [b"sep=", b"NA", b"Total", b"\n\n"]
    read = 0
    for _ in range(2000):
        raw = bytearray(random_table(rng)[0][: rng.choice([5, 20, 1000])])
        for _ in range(rng.randint(1, 6)):
            at = rng.randrange(len(raw) + 1)
            raw[at : at + rng.randint(0, 3)] = rng.choice(pieces)
        options = TableOptions(
            delimiter=rng.choice([None, None, None, "space", "aligned", "none"]),
            header=rng.choice([None, None, True, False]),
            skip_lines=rng.choice([0, 0, 0, 1]),
        )
        try:
            table = parse_table(bytes(raw), "t", options)
            columns = table.numeric_columns()
            values = table.numbers(columns)
        except FileError as error:
            assert "\n" not in str(error)
            continue
        if columns:
            read += 1
            assert rewrite(table, columns, values) == raw
            assert rewrite(table, columns, np.full(values.shape, 0.123456)) != raw
    assert read > 100
