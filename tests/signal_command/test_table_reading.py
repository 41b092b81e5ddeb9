"""Tables as people save them give the numbers of a clean one, or a message that says where."""

import re

import numpy as np
import pytest

from tvtool._base.errors import FileError
from tvtool.io.tables import TableOptions, parse_table, rewrite

NAN = np.nan
CLEAN = "time,site,temp\n0,Köln,1.5\n1,New York,-2.25\n2,Köln,1250.5\n3,Köln,4\n"
TEMP = [1.5, -2.25, 1250.5, 4]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
BODY = CLEAN.partition("\n")[2]
NAMES = "time,site,temp\n"


def parse(content, **options):
    raw = content if isinstance(content, bytes) else content.encode()
    return parse_table(raw, "t.csv", TableOptions(**options))


def column(content, key, **options):
    table = parse(content, **options)
    return table.numbers([table.find(key)])[:, 0]


VARIANTS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-32", "cp1252", "cp850"]},
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1251": CLEAN.replace("Köln", "Москва").encode("cp1251"),
    "cp932 with a bar in it": CLEAN.replace("Köln", "ポート東京").replace(",", "|").encode("cp932"),
    "a stray byte": CLEAN.encode().replace(b"New", b"N\xe9w"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "mixed ends": CLEAN.replace("\n", "\r\n", 2),
    "no last end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal comma": GERMAN,
    "decimal comma and tabs": GERMAN.replace(";", "\t"),
    "quoted decimal comma": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands comma": CLEAN.replace("1250.5", '"1,250.5"'),
    "thousands point": GERMAN.replace("1250", "1.250"),
    "thousands space": GERMAN.replace("1250", "1\u202f250"),
    "thousands apostrophe": CLEAN.replace("1250", "1'250"),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "negatives in brackets": CLEAN.replace("-2.25", "(2.25)"),
    "trailing minus": GERMAN.replace("-2,25", "2,25-"),
    "numbered columns": NAMES + "(1),(2),(3)\n" + BODY,
    "exponents": CLEAN.replace("1250.5", "1.2505E+03").replace("1.5", "0.15D+01"),
    "padded": CLEAN.replace(",", " , "),
    "padded quotes": CLEAN.replace("New York", ' "York, New" '),
    "line break in quotes": CLEAN.replace("New York", '"New\n""York"", 5"'),
    "inch marks": CLEAN.replace("Köln", '5" disk'),
    "semicolons in text": CLEAN.replace("Köln", "a;1;b"),
    "spaces": CLEAN.replace("New York", '"New York"').replace(",", " "),
    "aligned": "  " + CLEAN.replace(",", "   ").replace("\n", " \n  "),
    "spaces and decimal commas": GERMAN.replace("New ", "").replace(";", " "),
    "sep line": "sep=;\r\n" + GERMAN,
    "title": "Run 7, 2024\n\n" + CLEAN,
    "padded title": "Run 7,,\n,,\n" + CLEAN,
    "title above semicolons": "Run 7, 2024\n" + GERMAN,
    "details": "Rate,1000,Hz\nOperator,Kim\n" + CLEAN,
    "group names": "when,what,what\n" + CLEAN,
    "units": NAMES + "s,,°C\n" + BODY,
    "dashes for units": NAMES + ",,-\n" + BODY,
    "comments": "# made today\n" + CLEAN.replace("2,K", "#9,x,9\n2,K"),
    "names in a comment": "# " + CLEAN,
    "blank lines": "\n" + CLEAN.replace("\n", "\n  \n") + ",,\n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters in the data": NAMES + BODY.replace("\n", ",\n"),
    "totals": CLEAN + "Total,,1253.75\n\nSource: us\n",
    "row names of R": "site\ttemp\n" + BODY.replace(",", "\t"),
    "one column": "temp\n1.5\n-2.25\n\n1250.5\n4\n",
    "one column of decimal commas": "temp\n1,5\n-2,25\n1250,5\n4\n",
    "details above labels": "Rate,1000\n\nsite,temp\na,1.5\nb,-2.25\nc,1250.5\nd,4\n",
    "a logger's line about itself": "TOA5,CR1000,7,OS2\n" + NAMES + "s,,°C\n" + BODY,
    "markdown": "|time|site|temp|\n|---|:--|--:|\n|"
    + BODY.replace(",", "|").replace("\n", "|\n|")[:-1],
    "a rule under the names": NAMES + "---,---,---\n" + BODY,
    "percentages": re.sub(r"(?<=\d)\n", "%\n", CLEAN),
    "euros": re.sub(r"(?<=\d)\n", "\u00a0€\n", GERMAN.replace("1250", "1.250")).encode("cp1252"),
    "dollars": 'site,temp\na,$1.50\nb,($2.25)\nc,"$1,250.50"\nd, $4.00 \n',
    "one column of percentages": "temp\n1,5 %\n-2,25 %\n1250,5 %\n4,0 %\n",
    "labels with a hash": "site,temp\n#1,1.5\n#2,-2.25\n#3,1250.5\n#4,4\n",
}


@pytest.mark.parametrize("content", VARIANTS.values(), ids=VARIANTS)
def test_a_variant_reads_as_the_clean_table_and_is_written_back_in_kind(content):
    table = parse(content)
    index = [table.find("temp")]
    values = table.numbers(index)
    assert values[:, 0].tolist() == TEMP
    raw = content if isinstance(content, bytes) else content.encode()
    assert rewrite(table, index, values) == raw
    again = parse(rewrite(table, index, values / 7))
    assert again.numbers(index).tolist() == (values / 7).tolist()
    assert (again.names, again.encoding) == (table.names, table.encoding)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1\n2\n3\n", [[1], [2], [3]]),
        ("5", [[5]]),
        ("NA\n2\n3\n", [[NAN], [2], [3]]),
        ("0,5\n1,7\n2,3\n", [[0, 5], [1, 7], [2, 3]]),
        ("0.5 1e3\n1.5 nan\n", [[0.5, 1000], [1.5, NAN]]),
        ("100 200\n300 400\n", [[100, 200], [300, 400]]),
        ("Run 7, 2024\n1;2,5\n2;3,5\n", [[1, 2.5], [2, 3.5]]),
        ("0,NA\n1,2.5\n2,\n3\n", [[0, NAN], [1, 2.5], [2, NAN], [3, NAN]]),
        (",0,1\n0,1.5,2\n1,2.5,3\n", [[0, 1.5, 2], [1, 2.5, 3]]),
        ("nm,400,410\n0,1.5,2\n1,2.5,3\n", [[0, 1.5, 2], [1, 2.5, 3]]),
        ("a;b\n1.234;0,5\n987;1,5\n", [[1234, 0.5], [987, 1.5]]),
        ('a,b\n0,"1,200"\n1,980\n2,(4)\n', [[0, 1200], [1, 980], [2, -4]]),
        ("a;b\n0;1.200\n1;980\n2;15.301\n", [[0, 1200], [1, 980], [2, 15301]]),
        ("a;b\n0.1;0,5\n0.2;1,5\n", [[0.1, 0.5], [0.2, 1.5]]),
        ("a,b\n#N/A,1\n2,3\n4,5\n", [[NAN, 1], [2, 3], [4, 5]]),
        ("5%\n-\n7.5%\n", [[5], [NAN], [7.5]]),
        (",5%,95%\n0,1.5,2\n1,2.5,3\n", [[0, 1.5, 2], [1, 2.5, 3]]),
        ("a,b\n0,..\n1,2.5\n", [[0, NAN], [1, 2.5]]),
        ('v\n1\n""\n3\n', [[1], [NAN], [3]]),
    ],
)
def test_no_row_of_numbers_is_lost_or_split(content, expected):
    table = parse(content)
    np.testing.assert_array_equal(table.numbers(range(table.width)), expected)


@pytest.mark.parametrize(
    ("content", "place"),
    [
        ("t,v\n0,1\n1,oops\n2,3\n", "line 3, column 2"),
        ("t,v\n0,oops\n1,2\n2,3\n", "line 2, column 2"),
        ("t,v\n0,1\n1,2\n2,oops\n", "line 4, column 2"),
        ("0,oops\n1,2.5\n2,3.5\n", "line 1, column 2"),
        ("v\noops\n2\n3\n", "line 2, column 1"),
        ("v\n1\n2\noops\n", "line 4, column 1"),
        ("s,v\na,oops\nb,2\nc,3\n", "line 2, column 2"),
        ("t,v\n0,1\n1,inf\n2,3\n", "line 3, column 2"),
        ("t,v\n0,1\n1,1e999\n2,3\n", "line 3, column 2"),
        ("t,v\n0,1\n1,1_0\n2,3\n", "line 3, column 2"),
        ("t,v\n0,1\n1,10²\n2,3\n", "line 3, column 2"),
        ("t,v\n0,1\n1,5%\n2,3\n", "line 3, column 2"),
        ("t,v\n0,1%\n1,0.05\n2,3%\n", "line 3, column 2"),
        ("t,v\n0,$1\n1,£5\n2,$3\n", "line 3, column 2"),
        ("t;v\n0;1,5\n1;2.5\n2;3,5\n", "line 3, column 2"),
        ('s,v\r\n"a\r\nb",1\r\nc,#DIV/0!\r\nd,2\r\n', "line 4, column 2"),
        ("t,v\n0,1.5\n1,2,5\n2,3.5\n", "line 3, column 3"),
        ("t,v\n0,1,5\n1,2,5\n2,3,5\n", "line 2, column 3"),
        ("a b c\n1 2 3\n4 6\n7 8 9\n", "line 3, column 3"),
    ],
)
def test_a_bad_cell_is_named_by_line_and_column(content, place):
    with pytest.raises(FileError, match=rf"^t\.csv: {place}\b"):
        table = parse(content)
        table.numbers(table.numeric_columns())


@pytest.mark.parametrize(
    ("content", "flag", "readings"),
    [
        ("v\tw\n1,234\t1\n987\t2\n", "decimal", {".": [1234, 987], ",": [1.234, 987]}),
        ("v;w\n1.234;1\n987;2\n", "decimal", {".": [1.234, 987], ",": [1234, 987]}),
        ("12,5\n11,7\n", "decimal", {",": [12.5, 11.7]}),
        ("12,5\n11,7\n", "delimiter", {",": [12, 11]}),
        ("1,2,3\n.1,.2,.3\n.4,.5,.6\n", "header", {True: [0.1, 0.4], False: [1, 0.1, 0.4]}),
    ],
)
def test_an_ambiguous_table_names_the_option_that_settles_it(content, flag, readings):
    with pytest.raises(FileError, match=rf"line \d, column 1.*--{flag}"):
        column(content, "1")
    for value, expected in readings.items():
        assert column(content, "1", **{flag: value}).tolist() == expected


def test_new_amounts_keep_the_symbol_even_in_a_gap():
    table = parse("a,b\n$1,5%\n-$2,\n$3,7%\n")
    values = np.array([[1.5, 5], [-2.5, 6.5], [3, 7]])
    assert rewrite(table, [0, 1], values) == b"a,b\n$1.5,5%\n-$2.5,6.5%\n$3,7%\n"


def test_missing_marks_match_as_numbers_or_as_text():
    values = column("v\n1\n-1.0\nERR\n\n2\n", "v", missing=("-1", "ERR", ""))
    np.testing.assert_array_equal(values, [1, NAN, NAN, NAN, 2])


def test_one_bad_cell_among_thousands_is_not_a_reason_to_skip_the_column():
    rows = [f"{i},{'x' if i == 4321 else i / 4}" for i in range(9000)]
    table = parse("t,v\n" + "\n".join(rows))
    assert table.numeric_columns() == [0, 1]
    with pytest.raises(FileError, match="line 4323, column 2"):
        table.numbers([0, 1])


@pytest.mark.parametrize(
    ("name", "encoding"), [("Температура", "cp1251"), ("Température °C", "cp1252")]
)
def test_names_are_found_in_a_legacy_code_page(name, encoding):
    assert column(f"t;{name}\n0;1\n1;2\n".encode(encoding), name).tolist() == [1, 2]


@pytest.mark.parametrize("content", [b"", b"\n\n", b"a,b\n", b"PK\x03\x04", bytes(range(256))])
def test_a_file_without_data_is_refused(content):
    with pytest.raises(FileError):
        parse(content)


def test_a_wide_table_with_labels(public_data):
    path = public_data / "microarray" / "golub.csv"
    table = parse(path.read_bytes())
    columns = table.numeric_columns()
    expected = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 7130))
    np.testing.assert_array_equal(table.numbers(columns), expected)
    assert set(table.text(table.find("label"))) == {"ALL", "AML"}
