"""Tables as HTML, Markdown, LaTeX, plain text and CSV. In each, text stays text."""

import math
import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from .latex import RAISED, to_latex

Value = str | float | np.integer | np.floating | np.bool_ | None


def plain(text: object) -> str:
    """Text made safe for Markdown and HTML, where MathJax would also typeset $…$."""
    safe = re.sub(r"""[\n!"#$&'*<>@\[\\\]_`|~]""", lambda found: f"&#{ord(found[0])};", str(text))
    return re.sub("(&#36;|&#92;)", r"<span>\1</span>", safe)


def encoded(text: str) -> bytes:
    """As UTF-8. A file's name may hold bytes that are not UTF-8, and each becomes an escape."""
    return text.encode(errors="backslashreplace")


def number(value: Value, spec: str = ".3g") -> str:
    """A value as a table shows it: 1,200 and 1.5e−7, yes and no, and – for what is missing."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value
    if value is None or pd.isna(value):
        return "–"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if value == 0 and spec.endswith("e"):
        return "0"
    if general := re.fullmatch(r"\.(\d+)g", spec):
        rounded = float(format(value, spec))
        if 10 ** int(general[1]) <= abs(rounded) < 1e5:
            return f"{rounded:,.0f}".replace("-", "−")  # 180, not 1.8e2
        if rounded == 1 and (gap := 1 - float(value)) > 1e-13:  # a rate, and not rounding error
            spec = f".{math.ceil(-math.log10(gap))}g"
    text = format(value, f"z{spec}" if spec[0] in ".," else spec)
    text = re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", text)  # 1e-7, not 1e-07
    return text.replace("-", "−").replace("inf", "∞")


def rough(value: Value, spec: str = ".2g") -> str:
    """A number whose digits move with rounding. nbval does not compare what follows the ≈."""
    text = number(value, spec)
    return text if pd.isna(value) else f"≈{text}"


def written(value: float, digits: int = 2, *, rough: bool = False) -> str:
    """A number for a sentence, as a paper prints it: 8.5, 70,000, 4·10¹¹ and 10⁻⁸.

    It is rounded to that many significant `digits`. With `rough` it follows a ≈, as in `rough`.
    """
    if not np.isfinite(value):
        return number(value)
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    exponent = int(power)
    if -4 < exponent < 6:
        decimals = max(digits - 1 - exponent, 0)
        text = _trimmed(f"{float(f'{mantissa}e{power}'):z,.{decimals}f}")
    else:
        text = f"{_trimmed(mantissa)}·10{str(exponent).translate(RAISED)}"
        text = re.sub(r"^(-?)1·", r"\1", text)
    return ("≈" if rough else "") + text.replace("-", "−")


def out_of(count: int, total: int) -> str:
    """A count for a sentence: "all 24", "6 of the 24" or "none of the 24"."""
    if count == total > 1:
        return f"all {total:,}"
    return f"{f'{count:,}' if count else 'none'} of the {total:,}"


def counted(count: float, thing: str) -> str:
    """A count with its noun: "1 iteration" or "2,000 iterations"."""
    return f"{count:,.0f} {thing}{'' if count == 1 else 's'}"


def _trimmed(decimal: str) -> str:
    return decimal.rstrip("0").rstrip(".") if "." in decimal else decimal


def cells(table: pd.DataFrame, formats: Mapping[str, str], is_rough: pd.DataFrame) -> pd.DataFrame:
    """The table as it is shown: every cell a string."""
    shown = {}
    for name in table:
        spec = _spec(formats, name)
        pairs = zip(table[name], is_rough[name], strict=True)
        shown[name] = [rough(value, spec) if flag else number(value, spec) for value, flag in pairs]
    return pd.DataFrame(shown)


def _spec(formats: Mapping[str, str], column: str) -> str:
    return formats.get(column, formats.get("*", ".3g"))


def rough_cells(
    table: pd.DataFrame, formats: Mapping[str, str], is_rough: pd.DataFrame
) -> list[tuple[int, int, str | None]]:
    """The row and column of each cell with a ≈, and its format unless it holds an integer."""
    found = []
    for row, column in np.argwhere(is_rough.to_numpy()).tolist():
        whole = isinstance(table.iat[row, column], int | np.integer)
        found.append((row, column, None if whole else _spec(formats, table.columns[column])))
    return found


def rough_from_csv(cell: str, spec: str | None) -> str:
    """`rough` of the value that `to_csv` has written as this text."""
    try:
        return rough(float(cell or "nan"), spec) if spec else rough(int(cell))
    except ValueError:
        return rough({"True": True, "False": False}.get(cell, cell))


def bundle(cells: list[list[str]], columns: list[str], numeric: list[bool]) -> dict[str, str]:
    """A table as a notebook's output. Its LaTeX is saved too, and serves nbconvert's PDF."""
    shown = pd.DataFrame(cells, columns=columns)
    return {
        "text/html": to_html(shown, numeric),
        "text/latex": to_latex(shown, numeric),
        "text/plain": to_text(shown),
    }


def to_html(shown: pd.DataFrame, numeric: list[bool]) -> str:
    sides = ["right" if flag else "left" for flag in numeric]

    def row(values: Iterable[object], tag: str) -> str:
        pairs = zip(values, sides, strict=True)
        return "".join(f'<{tag} style="text-align:{side}">{plain(v)}</{tag}>' for v, side in pairs)

    head = f"<tr>{row(shown.columns, 'th')}</tr>"
    body = "".join(f"<tr>{row(values, 'td')}</tr>\n" for values in shown.to_numpy())
    return f"<table>\n<thead>{head}</thead>\n<tbody>\n{body}</tbody></table>"


def to_markdown(shown: pd.DataFrame, numeric: list[bool]) -> str:
    rows = [[plain(value) for value in row] for row in (shown.columns, *shown.to_numpy())]
    rows.insert(1, ["---:" if flag else "---" for flag in numeric])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def to_text(shown: pd.DataFrame) -> str:
    return "\n".join(" | ".join(map(str, row)) for row in (shown.columns, *shown.to_numpy()))


def to_csv(table: pd.DataFrame, digits: int = 10) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def guard(value: object) -> object:
        if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
            return f"'{value}"
        return value

    safe = table.rename(columns=guard)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(guard)
    return str(safe.to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n"))
