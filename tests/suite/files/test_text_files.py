import gzip
import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from esa_suite.files import read_matrix, read_vector

MATRIX = [[1.5, -2, 300], [0.25, 5, 0.006]]
CLEAN = "1.5,-2,300\n0.25,5,6e-3\n"


@pytest.fixture
def save(tmp_path):
    def save(content, name="table.CSV"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(f"größe,b,c\n{CLEAN}".encode(e) for e in ("utf-8-sig", "utf-16", "utf-32", "cp1252")),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ", "),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("-2", "−2").replace("6e", "6D"),
        "   1.5   -2  300 \n  0.25    5 6e-3",
        "1,5;-2;300\n0,25;5;0,006\n",
        "1,5\t-2\t300\n0,25\t5\t0,006\n",
        "1,5 -2 300\n0,25 5 0,006\n",
        '"1,5","-2","300"\n"0,25","5","0,006"\n',
        f"My matrix; 2 by 3\n\nx1,x2,x3\n{CLEAN}\n\n",
        f"Results 2024,,\n,,\n{CLEAN}",
        f"# made by savetxt\n{CLEAN}",
        "1.5,-2,300\n\n,,\n0.25,5,6e-3\n",
        "name,a,b,c\nfirst,1.5,-2,300\nsecond,0.25,5,6e-3\n",
        "first,1.5,-2,300\nsecond,0.25,5,6e-3\n",
        "name,a,b,c\n% fat,1.5,-2,300\n# a remark, 2024\nsecond,0.25,5,6e-3\n",
        ";a;b;c\n% fat;1,5;-2;300\n# of workers;0,25;5;0,006\n",
        "# made 1 May\n%fat 1.5 -2 300\nsecond 0.25 5 6e-3\n",
        f"a,b,c\n#7,8,9\n{CLEAN}# rows,2,3\n",
        pd.DataFrame(MATRIX).to_csv(),
        pd.DataFrame(MATRIX, dtype=float).to_csv(index=False),
        pd.DataFrame(MATRIX, [7, 3], list("abc")).to_csv(sep=";", decimal=","),
        pd.DataFrame(MATRIX).to_csv(sep="\t"),
        '"a" "b" "c"\n"5" 1.5 -2 300\n"2" 0.25 5 0.006\n',  # R's write.table
        "V1\tV2\tV3\n5\t1.5\t-2\t300\n2\t0.25\t5\t0.006\n",
        "# name: A\n# type: matrix\n# rows: 2\n# columns: 3\n 1.5 -2 300\n 0.25 5 0.006\n",
    ],
    ids=itertools.count(),
)
def test_a_matrix_as_people_save_it(save, content):
    assert_array_equal(read_matrix(save(content)), MATRIX)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("é", "cp1252"),
        ("Ѓуро", "cp1251"),
        ("Ťažká", "cp1250"),
        ("価格、", "shift_jis"),
        ("σ", "utf-8"),
    ],
)
def test_a_short_file_in_any_code_page(save, name, encoding):
    assert read_vector(save(f"{name}\n1\n2".encode(encoding))).tolist() == [1, 2]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1\n2.5\n-Inf\n", [1, 2.5, -np.inf]),
        ("b\n\n1\n2.5\n\n∞", [1, 2.5, np.inf]),
        ("1, 2.5, inf", [1, 2.5, np.inf]),
        ("0\n9\n18\n", [0, 9, 18]),
        ("0\n9\n19\n28\n", [0, 9, 19, 28]),
        ("0\n22.5\n90\n", [0, 22.5, 90]),
        ("0\n0\n0\n", [0, 0, 0]),
        ("1,05\n2,5\n3\n", [1.05, 2.5, 3]),
        (pd.Series([1, 2.5]).to_csv(), [1, 2.5]),
        (pd.Series([1, 2.5]).to_csv(index=False), [1, 2.5]),
        (pd.Series([1, 2.5]).to_csv(header=False), [1, 2.5]),
        (pd.Series([0, 5, 3]).to_csv(header=False, sep=";"), [0, 5, 3]),
        ("7", [7]),
        ("−1", [-1]),
        ("1’000\n2\xa0000".encode("cp1252"), [1000, 2000]),
        ('Run 3\n""\nb\n"1,250.75"\n2.5\n', [1250.75, 2.5]),
        ("1.250,75;-1\xa0000", [1250.75, -1000]),
        ('1.5\n"1,250.75"\n"12,000"\n', [1.5, 1250.75, 12000]),
        ('"12,000",2,"-1,250,000"', [12000, 2, -1250000]),
        ("12.000;1,5;1.250,75", [12000, 1.5, 1250.75]),
    ],
)
def test_a_vector_as_people_save_it(save, content, expected):
    assert_array_equal(read_vector(save(content)), expected, strict=False)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Index,Rate,Wage\n101.5,2.1,3\n103,2.2,4\n", [[101.5, 2.1, 3], [103, 2.2, 4]]),
        ("index,x\n0,5\n1,7\n", [[5], [7]]),
        ("id,x\n17.0,5\n4.0,7\n", [[5], [7]]),
        ("id,x\n2024-01,5\n2024-02,7\n", [[5], [7]]),
        ("x,y\n1,1\n2,-1\n", [[1, 1], [2, -1]]),
        ("1,5\n2,7\n3,4\n", [[1, 5], [2, 7], [3, 4]]),
        ("t,x\n1.0,5\n2.0,7\n3.0,4\n", [[1, 5], [2, 7], [3, 4]]),
    ],
)
def test_a_first_column_is_judged_by_its_cells_too(save, content, expected):
    assert read_matrix(save(content)).tolist() == expected


@pytest.mark.parametrize(
    ("content", "read", "options", "expected"),
    [
        ("1,5\n2,25\n", read_vector, {"decimal": ","}, [1.5, 2.25]),
        ("0,5\n1,25\n", read_vector, {"decimal": "."}, [5, 25]),
        ("0,1\n2,3\n", read_matrix, {"header": False}, [[0, 1], [2, 3]]),
        ("0,1\n2,3\n", read_matrix, {"header": True}, [[2, 3]]),
        (pd.Series([5, 7, 9]).to_csv(index=False), read_vector, {"header": True}, [5, 7, 9]),
        ("0\n3\n-2\n", read_vector, {"header": False}, [0, 3, -2]),
        ("item,0\na,5\nb,10\n", read_vector, {"header": True}, [5, 10]),
        ("item,2020\na,5\nb,7\n", read_vector, {"header": True}, [5, 7]),
        ("item,2020,2021\na,1,2\nb,3,4\n", read_matrix, {"header": True}, [[1, 2], [3, 4]]),
        ("Sales,,\ndose,5,10\na,1,2\nb,3,4\n", read_matrix, {"header": True}, [[1, 2], [3, 4]]),
        ("a,1,2\nb,3,4\n", read_matrix, {"header": False}, [[1, 2], [3, 4]]),
        ("2020,2021\n1.5,2\n", read_matrix, {"header": True}, [[1.5, 2]]),
        ("about 1.5\n2\n3\n", read_vector, {"header": True}, [2, 3]),
        ("0\n0.5\n1.5\n", read_vector, {"header": False}, [0, 0.5, 1.5]),
        ("0,0.5,1.5\n1,2.5,3.5\n", read_matrix, {"index": True}, [[0.5, 1.5], [2.5, 3.5]]),
        ('"5" 1.5\n"2" 3.5\n', read_matrix, {"index": True}, [[1.5], [3.5]]),
        ("a b\n5 1.5 2\n2 3.5 4\n", read_matrix, {"index": True}, [[1.5, 2], [3.5, 4]]),
        ("No,x,y\n1,5,6\n2,7,8\n", read_matrix, {"index": True}, [[5, 6], [7, 8]]),
        ("#;x\n1;5\n2;7\n3;4\n", read_matrix, {"index": True}, [[5], [7], [4]]),
        ("sample;b\n101;5\n102;7\n103;4\n", read_vector, {"index": True}, [5, 7, 4]),
        ("Index,Rate\n101,5\n98,7\n", read_matrix, {"index": False}, [[101, 5], [98, 7]]),
        ("ID,OD\n10,12\n10,14\n", read_matrix, {"index": False}, [[10, 12], [10, 14]]),
        ("1,234\t5\n2,500\t7\n", read_matrix, {"decimal": ","}, [[1.234, 5], [2.5, 7]]),
        ("1,234\t5\n2,500\t7\n", read_matrix, {"decimal": "."}, [[1234, 5], [2500, 7]]),
        ('"1,234",5\n"2,500",7\n', read_matrix, {"decimal": ","}, [[1.234, 5], [2.5, 7]]),
        ('1.5\n"12,000"\n', read_vector, {"decimal": "."}, [1.5, 12000]),
        ('"1,200,300"\n"4,500,600"\n', read_vector, {"decimal": "."}, [1200300, 4500600]),
        ("1.234;2,5\n3;4\n", read_matrix, {"decimal": ","}, [[1234, 2.5], [3, 4]]),
    ],
)
def test_an_ambiguous_table_asks_for_the_option_that_settles_it(
    save, content, read, options, expected
):
    with pytest.raises(ValueError, match=f"could be.*{next(iter(options))}="):
        read(save(content))
    assert_array_equal(read(save(content), **options), expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n\n3\n4,5\n", "line 4 has 1 cells"),
        ("1,2,3\n4,,6\n", "line 2, cell 2 is empty"),
        (",2,3\n4,5,6\n", "line 1, cell 1 is empty; if that line holds the columns"),
        ("Title\n,2,3\n4,5,6\n", "line 2, cell 1 is empty; if that line holds the columns"),
        ("1\t2\t3\n4\t\t6\n", "line 2, cell 2 is empty"),
        ("a,b,c\n1,2,\n4,5,\n", "line 2, cell 3 is empty"),
        ('1\n""\n3\n', "line 2, cell 1 is empty"),
        ("1,2x,3\n4,5,6\n", "line 1, cell 2 holds '2x'"),
        ("x,2,3\n4,5,6\n", "line 1, cell 1 holds 'x'"),
        ("N/A\n1\n2\n", "line 1, cell 1 holds 'N/A'"),
        ("1\n#DIV/0!\n2\n", "line 2"),
        ("1,2\nNaN,4\n", "line 2, cell 1 holds 'NaN'"),
        ("1,2\n3,4\nTotal,6\n", "line 3"),
        ("1.23,5;2\n3;4\n", "line 1, cell 1"),
        ('b\n""\n3\n', "line 2, cell 1 is empty"),
        ("1.234;2,5\n3;4\n", "thousands"),
        ("1,250.75;2\n3;2,5\n", "line 2: '2,5' is no number if the decimal mark is '.'"),
        ("1.250.000;2\n3;1,250,000\n", "line 2: '1,250,000' is no number"),
        (",a,b\nfirst,1,2\nsecond,3,x\n", "line 3, cell 3 holds 'x'"),
        ("a 1 2\n% fat 3 4\nb 5 6\n", "line 2 has 4 cells"),
        ("only,words\n", "no numbers"),
        (b"\x81\x04\x95\x00\x00\x01", "not text"),
        ("", "empty"),
        (CLEAN.encode("utf-16-le"), "UTF-16 without a byte-order mark"),
    ],
)
def test_a_bad_table_names_its_line(save, content, message):
    with pytest.raises(ValueError, match=f"table.CSV: .*{message}"):
        read_matrix(save(content))


@pytest.mark.parametrize(
    ("above", "header"),
    [("a,b,c\n", None), ("a,b,c\n", True), ("7,8,9\n", True), ("", False)],
)
def test_an_empty_first_cell_gets_no_advice_that_would_not_help(save, above, header):
    with pytest.raises(ValueError, match=f"line {2 if above else 1}, cell 1 is empty$"):
        read_matrix(save(f"{above},2,3\n4,5,6\n"), header=header)


@pytest.mark.parametrize(
    "content", ['"a" "b"\n"5" 1 2\n"2" 3 4\n', ",a,b\n0,1,2\n1,3,4\n", "Title\na,b\n1,2\n3,4\n"]
)
def test_header_takes_no_second_row(save, content):
    assert read_matrix(save(content), header=True).tolist() == [[1, 2], [3, 4]]


def test_an_option_that_cannot_be_used_is_refused(save, tmp_path):
    with pytest.raises(ValueError, match="only one column"):
        read_vector(save("1\n2\n"), index=True)
    with pytest.raises(ValueError, match="line 1, cell 1 is empty"):
        read_matrix(save(",0,1\n0,5,6\n"), header=False)
    np.save(tmp_path / "A.npy", MATRIX)
    with pytest.raises(ValueError, match="only for text tables"):
        read_matrix(tmp_path / "A.npy", index=True)


def test_a_matrix_is_no_vector(save):
    with pytest.raises(ValueError, match="not one row or column"):
        read_vector(save(CLEAN))


def test_too_much_text_is_refused(save, monkeypatch):
    monkeypatch.setattr("esa_suite.files.arrays.MAX_TEXT_BYTES", 1000)
    for pack in bytes, gzip.compress:
        with pytest.raises(ValueError, match="limit"):
            read_vector(save(pack(b"1\n" * 501)))
