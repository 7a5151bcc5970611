"""Tables for LaTeX: they need only booktabs, compile whatever they hold, and fit a page."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

Row = Sequence[str]

RAISED = str.maketrans("-−0123456789", "⁻⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

_GREEK = {
    "α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "varepsilon", "ϵ": "epsilon",
    "ζ": "zeta", "η": "eta", "θ": "theta", "ϑ": "vartheta", "ι": "iota", "κ": "kappa",
    "λ": "lambda", "μ": "mu", "ν": "nu", "ξ": "xi", "π": "pi", "ρ": "rho", "σ": "sigma",
    "ς": "varsigma", "τ": "tau", "υ": "upsilon", "φ": "varphi", "ϕ": "phi", "χ": "chi", "ψ": "psi",
    "ω": "omega", "Γ": "Gamma", "Δ": "Delta", "Θ": "Theta", "Λ": "Lambda", "Ξ": "Xi", "Π": "Pi",
    "Σ": "Sigma", "Υ": "Upsilon", "Φ": "Phi", "Ψ": "Psi", "Ω": "Omega",
}  # fmt: skip
_SYMBOLS = {
    "≈": "approx", "≤": "le", "≥": "ge", "≠": "ne", "≡": "equiv", "∼": "sim", "≪": "ll", "≫": "gg",
    "∝": "propto", "×": "times", "·": "cdot", "⋅": "cdot", "∘": "circ", "±": "pm", "∞": "infty",
    "‖": "|", "⟨": "langle", "⟩": "rangle", "⌊": "lfloor", "⌋": "rfloor", "⌈": "lceil",
    "⌉": "rceil", "→": "to", "←": "gets", "↦": "mapsto", "⇒": "Rightarrow", "⇔": "Leftrightarrow",
    "√": "surd", "∈": "in", "∉": "notin", "⊂": "subset", "⊆": "subseteq", "∩": "cap", "∪": "cup",
    "∅": "emptyset", "∀": "forall", "∃": "exists", "∂": "partial", "∇": "nabla", "∑": "sum",
    "∏": "prod", "⊥": "perp", "⊤": "top", "ℓ": "ell",
}  # fmt: skip
_SPELLED = (
    {char: f"\\{char}" for char in "#$%&_{}"}
    | {char: f"$\\{name}$" for char, name in (_GREEK | _SYMBOLS).items()}
    | {char: f"${char}$" for char in "<>|"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {'"': r"\texttt{\char34}", "'": r"\textquotesingle{}", "`": r"\textasciigrave{}"}
    | {"[": "{[}", "*": "{*}", "−": "$-$", "′": "$'$"}
)
_NEEDS_T1 = "ÐðÞþĐđŊŋĄąĘęĮįŲų«»‹›‚„"  # pdfLaTeX's default encoding has none of these
_AS_TYPED = re.compile("(?![ĦħĸĿŀŉŦŧſ])[ -~¡-ſȘșȚț–—‘’“”†‡•…‰€]")
_SCRIPTS = {"<sub>": "_", "<super>": "^"}

# Lengths are in em. These are Computer Modern's, rounded up; any other character has _USUAL.
_WIDTHS = {
    char: width
    for chars, width in {
        "il.,:;![]|·": 0.28,
        " fj-": 0.34,
        "rstI()⟨⟩": 0.4,
        "cez₀₁₂₃₄₅₆₇₈₉⁰¹²³⁴⁵⁶⁷⁸⁹ᵢₖᵏ": 0.46,
        "0123456789ago/*–‖°ℓ": 0.5,
        "bdhknpquvxyS_δεθκλρστ": 0.58,
        "m%√": 0.84,
        "HKMNW": 1.03,
    }.items()
    for char in chars
}
_USUAL = 0.79
_BROAD = 1.2  # for the rarer symbols
_CODE_POINT = 5.5
_NARROWEST = 7.0  # a column of text is not wrapped more tightly than this
_LONGEST_WORD = 10.0  # a longer one may be broken anywhere


class _Page(NamedTuple):
    """The room on a page of the `article` class, less that for a caption."""

    width: float
    lines: int
    padding: float  # of a column
    frame: str  # what stands around the `tabular`, which takes the place of TABLE


_SMALL_PRINT = "{\\footnotesize\\setlength{\\tabcolsep}{3pt}%\nTABLE}"
_PLAIN = _Page(width=32.8, lines=40, padding=1.2, frame="TABLE")
_SMALL = _Page(width=40, lines=48, padding=0.72, frame=_SMALL_PRINT)
_SIDEWAYS = _Page(width=64, lines=30, padding=0.72, frame=f"% To be set sideways.\n{_SMALL_PRINT}")


def to_latex(shown: pd.DataFrame, numeric: list[bool]) -> str:
    """A booktabs `tabular`, wrapped to fit a page: if need be in small print, or sideways.

    A table that fits in no way is cut into several, which repeat its header and first column.
    """
    rows = [[_tidy(value) for value in row] for row in (shown.columns, *shown.to_numpy())]
    for row in rows[1:]:
        row[:] = (_with_power(v) if flag else v for v, flag in zip(row, numeric, strict=True))
    for page in _PLAIN, _SMALL, _SIDEWAYS:
        widths = _share(rows, page)
        if widths is not None and sum(_lines(row, widths) for row in rows) <= page.lines:
            return _tabular(rows, widths, numeric, page)
    return "\\par\\medskip\n".join(f"\\noindent\n{piece}" for piece in _pieces(rows, numeric))


def _with_power(number: str) -> str:
    """5.7e−10 as 5.7×10⁻¹⁰."""
    return re.sub(r"e(−?\d+)$", lambda found: f"×10{found[1].translate(RAISED)}", number)


def _pieces(rows: Sequence[Row], numeric: list[bool]) -> Iterator[str]:
    for columns, widths in _panels(rows):
        header, *body = _select(rows, columns)
        sides = [numeric[column] for column in columns]
        piece = [header]
        for row in body:
            lines = sum(_lines(each, widths) for each in [*piece, row])
            if lines > _SMALL.lines and len(piece) > 1:
                yield _tabular(piece, widths, sides, _SMALL)
                piece = [header]
            piece.append(row)
        yield _tabular(piece, widths, sides, _SMALL)


def _panels(rows: Sequence[Row]) -> Iterator[tuple[list[int], list[float]]]:
    """Groups of columns that fit upright, with their widths. Any two columns do."""
    columns: list[int] = []
    widths: list[float] = []
    for column in range(len(rows[0])):
        wider = _share(_select(rows, [*columns, column]), _SMALL)
        if wider is None:
            yield columns, widths
            columns = [0]
            wider = _share(_select(rows, [0, column]), _SMALL)
            assert wider is not None
        columns = [*columns, column]
        widths = wider
    yield columns, widths


def _select(rows: Sequence[Row], columns: list[int]) -> list[Row]:
    return [[row[column] for column in columns] for row in rows]


def _share(rows: Sequence[Row], page: _Page) -> list[float] | None:
    """The columns' widths, if they can fit. Headers wrap first, and then the widest text."""
    whole, header_wrapped, all_wrapped = [], [], []
    for header, *body in zip(*rows, strict=True):
        text = max(map(_width, body), default=0.0)
        words = _steady(" ".join([header, *body])).split()
        word = min(max(map(_width, words), default=0.0), _LONGEST_WORD)
        whole.append(max(text, _width(header)))
        header_wrapped.append(max(word, text))
        all_wrapped.append(max(word, min(text, _NARROWEST)))
    room = page.width - page.padding * len(whole)
    for least, most in (header_wrapped, whole), (all_wrapped, header_wrapped):
        for tenths in range(int(10 * room), -1, -1):
            widths = [max(a, min(b, tenths / 10)) for a, b in zip(least, most, strict=True)]
            if sum(widths) <= room:
                return widths
    return None


def _lines(row: Row, widths: list[float]) -> int:
    """About how many lines a row takes."""
    lines = 1
    for text, room in zip(map(_steady, row), widths, strict=True):
        if _width(text) > room:
            characters = max(1, int(len(text) * room / _width(text)))
            lines = max(lines, len(textwrap.wrap(text, characters)))
    return lines


def _width(text: str) -> float:
    return sum(map(_character_width, _steady(text)))


def _character_width(char: str) -> float:
    if char in _WIDTHS:
        return _WIDTHS[char]
    if "U+" in _character(char):
        return _CODE_POINT
    return _USUAL if char.isascii() or char in _GREEK or char in "≈≤≥−×÷∈" else _BROAD


def _steady(text: str) -> str:
    """What follows a ≈ moves with rounding, and its digits must not move the layout."""
    return re.sub(r"≈[^\s≈]{1,12}", lambda found: "≈" + "0" * (12 if "×" in found[0] else 7), text)


def _tabular(rows: Sequence[Row], widths: list[float], numeric: list[bool], page: _Page) -> str:
    def line(row: Row, anchor: str) -> str:
        columns = zip(row, widths, numeric, strict=True)
        return " & ".join(_cell(*column, anchor) for column in columns) + r" \\"

    sides = "".join("r" if right else "l" for right in numeric)
    lines = [
        rf"\begin{{tabular}}{{{sides}}}",
        r"\toprule",
        line(rows[0], "b"),
        r"\midrule",
        *(line(row, "t") for row in rows[1:]),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return page.frame.replace("TABLE", "\n".join(lines)) + "\n"


def _cell(text: str, room: float, right: bool, anchor: str) -> str:
    if _width(text) <= room:
        return _escape(text)
    words = [
        _escape(word, r"\allowbreak{}" if _width(word) > room else "") for word in text.split(" ")
    ]
    ragged = r"\raggedleft" if right else r"\raggedright"
    return rf"\parbox[{anchor}]{{{room:.2f}em}}{{{ragged}\strut {' '.join(words)}\strut}}"


def _tidy(value: object) -> str:
    """On one line, with accents joined to their letters, and ﬁ or 𝐀 as plain letters."""
    text = unicodedata.normalize("NFC", str(value))
    plain = (char if _is_special(char) else unicodedata.normalize("NFKC", char) for char in text)
    return " ".join("".join(plain).split())


def _is_special(char: str) -> bool:
    """Would NFKC lose what LaTeX can set, as it turns ₁ into 1?"""
    return bool(_AS_TYPED.match(char) or _script(char)) or char in _SPELLED


def _escape(text: str, between: str = "") -> str:
    if power := re.fullmatch(r"(≈?)(−?[\d.]+)×10(⁻?[⁰¹²³⁴-⁹]+)", text):
        mantissa, exponent = (unicodedata.normalize("NFKC", part) for part in power.group(2, 3))
        return _escape(power[1]) + rf"${mantissa}\times10^{{{exponent}}}$".replace("−", "-")
    escaped = between.join(map(_character, text))
    return re.sub(r"([-,])(?=\1)", r"\1{}", escaped)  # no ligatures


def _character(char: str) -> str:
    if char in _SPELLED:
        return _SPELLED[char]
    if script := _script(char):
        return script
    if char in _NEEDS_T1:
        return _by_engine(char, rf"{{\fontencoding{{T1}}\selectfont {char}}}")
    if _AS_TYPED.match(char):
        return char
    code_point = f"{{[}}U+{ord(char):04X}]"
    return _by_engine(char, code_point) if char.isprintable() else code_point


def _by_engine(char: str, for_pdflatex: str) -> str:
    """XeLaTeX and LuaLaTeX take the character itself."""
    return rf"\ifdefined\Umathchar {char}\else{for_pdflatex}\fi{{}}"


def _script(char: str) -> str:
    """A subscript or superscript, such as ₁ or ᵏ, as mathematics; otherwise nothing."""
    kind, _, code = unicodedata.decomposition(char).partition(" ")
    if kind not in _SCRIPTS or " " in code:
        return ""
    base = chr(int(code, 16)).replace("−", "-")
    return f"${_SCRIPTS[kind]}{base}$" if base.isascii() else ""
