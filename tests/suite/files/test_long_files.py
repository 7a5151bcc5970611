"""Long files are read in bulk. That must give what reading each line and each cell gives."""

import re
from itertools import product
from math import inf
from random import Random

import numpy as np
import pytest

from esa_suite.files import market, read_matrix, read_vector, rows, splitting, text
from esa_suite.files.arrays import dense
from esa_suite.files.numerals import PLAIN, plain_lines

FORMS = "{!r}", "{:.1f}", "{:.3f}", "{:.0f}", "{:+.18e}", "{:9.2E}", "{:,.2f}"
LABELS = None, None, "{}", "{}", '"{}"', "row{}", '"row {}"', "é {}", "% {}x", "{}.5"
ODD_CELLS = (
    "1e|1e+|.|-|-.|.e1|1-2|--1|1.2.3|1e2.5|1e2e3|+.5|5.|1D3|-0|-0.0|3.0|7|1e999|1e-999|inf|-Inf|"
    "infinity|1inf|inf1|nan|x|1_0|٣|1'000|1,234|1.234,5|−2|#N/A|%|,|;|| | 1 |1 2|\t1|\xa01|1\x01|"
    '"|""|"1"|" 1"| "1"|"1"2|1"2"|-"1"|"1""2"|"1,5"'
)
ODD_LINES = "", " ", "# a remark", "% 1,2", ",,", ";;", '""', "Total", "1", "1,2,3,4,5,6"


def table(random):
    """Lines in some layout, of which a few are odd."""
    pick = random.choice
    width, form, label, start = pick([1, 1, 2, 3]), pick(FORMS), pick(LABELS), pick([0, 1, 101])
    separator = pick([",", ",", ";", "\t", " ", "   ", ", ", "|"])
    marks = str.maketrans(*pick([("", ""), ("", ""), (".,", ",.")]))
    quotes = pick(["{}", "{}", "{}", '"{}"'])
    lines = []
    for row in range(start, start + random.randint(1, 40)):
        values = [random.gauss() * pick([1, 1, 1e3, 1e-5]) for _ in range(width)]
        cells = [quotes.format(form.format(value).translate(marks)) for value in values]
        lines.append([label.format(row), *cells] if label else cells)
    names = pick([[], [], "abc", ["V1", "V2", "V3"], "012", ["2020", "2021", "2022"]])[:width]
    corner = pick([[], [""], ["id"], ["Index"], ["No"]]) if label else []
    lines = pick([[], [], [["A title"], []]]) + ([[*corner, *names]] if names else []) + lines
    for _ in range(pick([0, 0, 1, 1, 2])):
        line = pick(lines)
        if line and random.random() < 0.7:
            line[random.randrange(len(line))] = pick(ODD_CELLS.split("|"))
        else:
            lines.insert(random.randrange(len(lines)), [pick(ODD_LINES)])
    before, after = pick([("", "")] * 4 + [("", separator), (separator, "")])
    return pick(["\n", "\r\n"]).join(before + separator.join(line) + after for line in lines)


def matrix_market(random):
    pick = random.choice
    layout, field = pick([("coordinate", "real"), ("coordinate", "pattern"), ("array", "real")])
    symmetry = pick(["general", "symmetric"])
    places = [(i, j) for i, j in product("123456", repeat=2) if symmetry == "general" or i >= j]
    form = pick(FORMS[:-1])
    lines = [[*place, form.format(random.gauss())] for place in places]
    lines = [line[2:] if layout == "array" else line[: 2 + (field == "real")] for line in lines]
    for _ in range(pick([0, 1, 1])):
        line = pick(lines)
        line[random.randrange(len(line))] = pick([*ODD_CELLS.split("|"), "\n", "1\n% a remark\n"])
    sizes = "6 6" if layout == "array" else f"6 6 {len(lines)}"
    body = "\n".join(map(pick([" ", " ", "\t", "  "]).join, lines))
    return f"%%MatrixMarket matrix {layout} {field} {symmetry}\n%\n{sizes}\n{body}"


def outcome(read, file, options):
    try:
        found = dense(read(file, **options))
    except ValueError as error:
        return str(error)
    return found.shape, found.tobytes()


def options(random):
    choices = {"header": [True, False], "index": [True, False], "decimal": ".,"}
    return {
        name: random.choice(values) for name, values in choices.items() if random.random() < 0.15
    }


@pytest.mark.parametrize(("make", "count"), [(table, 500), (matrix_market, 60)])
def test_in_bulk_as_line_by_line(tmp_path, monkeypatch, make, count):
    random, file, read_in_all = Random(0), tmp_path / "a.txt", 0
    for _ in range(count):
        file.write_bytes(make(random).encode())
        read = random.choice([read_matrix, read_vector])
        case = (read, file, options(random)) if make is table else (read_matrix, file, {})
        monkeypatch.setattr(text, "PIECE_BYTES", random.choice([60, 200, 10_000]))
        monkeypatch.setattr(splitting, "FEW_CHARACTERS", 20)
        in_bulk = outcome(*case)
        monkeypatch.undo()
        monkeypatch.setattr(splitting, "FEW_CHARACTERS", inf)
        for module in rows, market:
            monkeypatch.setattr(module, "plain_lines", lambda *_: 0)
        assert in_bulk == outcome(*case), file.read_bytes()
        monkeypatch.undo()
        read_in_all += not isinstance(in_bulk, str)
    assert count / 10 < read_in_all < count * 9 / 10


def test_the_quick_test_knows_a_number():
    for length in range(5):
        for word in map("".join, product("1.e- ", repeat=length)):
            is_number = bool(re.fullmatch(PLAIN, word.lstrip()))
            assert plain_lines(f"\n{word}\n") == is_number, word


def test_each_value_is_what_float_gives(tmp_path, rng):
    values = rng.integers(2**63, size=3000).view(float)
    values = values[np.isfinite(values)].tolist()
    cells = [form.format(value) for value in values for form in ("{!r}", "-{:.25e}", "{:.15g}")]
    cells += ["-0", "-0.0", "-1e-999", "1e999", "-INF", "+Infinity", "4.9e-324", "9007199254740993"]
    (tmp_path / "b.csv").write_text("\n".join(cells), encoding="utf-8")
    assert read_vector(tmp_path / "b.csv").tobytes() == np.array(list(map(float, cells))).tobytes()


def test_a_fault_deep_in_a_long_file_has_its_line(tmp_path):
    lines = ["A title", "", "a;b", *["1,5;2"] * 100_000]
    for line, message in (
        ("1,5;2x", "line 70001, cell 2 holds '2x'"),
        ("1", "line 70001 has 1 cells"),
    ):
        lines[70_000] = line
        (tmp_path / "A.csv").write_text("\n".join(lines), encoding="utf-8")
        with pytest.raises(ValueError, match=message):
            read_matrix(tmp_path / "A.csv")


def test_blank_lines_are_passed_over_in_bulk_and_still_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "PIECE_BYTES", 5001)
    file = tmp_path / "A.csv"
    file.write_bytes(b"\n1.5,2\r\r\n\n" * 5000 + b"1.5,2x\n\n" + b"1.5,2\n\n" * 1000)
    monkeypatch.delattr(splitting, "_line_by_line")
    monkeypatch.setattr(splitting, "FEW_CHARACTERS", 0)
    with pytest.raises(ValueError, match="line 20001, cell 2 holds '2x'"):
        read_matrix(file)


def test_quoted_row_names_after_a_tab_are_noticed_in_a_long_file_too(tmp_path):
    (tmp_path / "A.txt").write_text("".join(f'\t"{n}"\t1.5\t2.5\n' for n in range(1, 999)))
    with pytest.raises(ValueError, match="could be row names"):
        read_matrix(tmp_path / "A.txt")
