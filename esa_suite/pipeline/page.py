"""`figures/README.md`: the replication report, put together from the notebooks' summaries."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

SIGNATURE = "<!-- Written by esa reproduce. -->"
PAPER = (
    "[*Linear Convergence Rates for Extrapolated Fixed Point Algorithms*]"
    "(https://arxiv.org/abs/1805.03932)"
)
ABOUT = (
    f"The paper {PAPER}, by Bargetz, Kolobov, Reich and Zalas, is about finding a point that "
    "satisfies many constraints at once. It covers any *cutters*: operators that step towards a "
    "convex set without passing it, such as projections, subgradient projections and proximal "
    "maps. *Extrapolation* tries to speed a method up by lengthening each step. The paper proves, "
    "in any Hilbert space, that the error then shrinks geometrically, with a bound on the rate. "
    "For that, the whole family of constraints must be *linearly regular*, but no part of it need "
    "be. The paper also compares seven methods on the equations of a CT scan."
)
US = (
    "We are not the paper's authors. We worked from its text alone, without its code or figures. "
    "Equation numbers and symbols here are the paper's."
)
METHODS = (
    "The *cyclic* method projects onto one constraint after another; it is also known as "
    "Kaczmarz's method, ART or POCS. The *simultaneous* method, or Cimmino's method, averages the "
    "projections onto all the constraints. *String averaging* lies between the two. The paper's "
    "four rules for extrapolation are called σ₁ to σ₄. The *residual* is the distance from the "
    "current point to the furthest constraint."
)
UNTESTED = (
    "We did not test the remark after Definition 2.8, Example 2.9, or what Remarks 4.6 and 4.7 say "
    "of earlier results that the paper recovers. "
    "[Notebook 02](../notebooks/02_theory_checks.ipynb) lists all that a computer cannot check."
)
PHOTOGRAPHS = (
    "The paper took its pictures from TESTIMAGES, which we may not ship. "
    "[A separate run on those photographs](../docs/pipeline.md#the-papers-photographs) reproduces "
    "observations a) to d). There, e) narrowly fails our test."
)
VARIED = "The experiment in this run is a variation of the paper's, and so no test of it."
FOOT = (
    "Every number here comes from a run of the notebook that it links to. Each table and curve is "
    "also in this folder as a CSV file, under that notebook's number. A number that follows the "
    "sign ≈ depends on rounding, and may differ a little on another computer."
)

NUMBER = r"^\d+\. "  # of a title: here the notebooks do not come in that order

THEORY = "02_theory_checks"
EXPERIMENT = "04_radon_experiment"
FIGURES = "01_string_averaging", EXPERIMENT
CLOSER_LOOK = "03_rate_bounds", "05_sensitivity"
ADDITIONS = "06_longer_memory", "09_sharp_rates", "10_figure3_explained", "11_beyond_equations"
SECTIONS = {
    "## A closer look": CLOSER_LOOK,
    "## Our additions\n\nNothing in this part is claimed by the paper or its authors.": ADDITIONS,
}
OWN_DATA = "07_your_system", "08_your_sinogram", "12_your_method"


@dataclass(frozen=True)
class Summary:
    """What a notebook gives the report. Its texts are Markdown."""

    title: str = ""
    question: str = ""
    findings: str = ""
    claims: dict[str, dict[str, str]] = field(default_factory=dict)  # see `Report.claim`
    scopes: dict[str, str] = field(default_factory=dict)  # to add to other notebooks' claims
    tables: list[str] = field(default_factory=list)
    figures: dict[str, str] = field(default_factory=dict)  # each file's caption
    numbers: list[str] = field(default_factory=list)  # its CSV files
    own: bool = False  # was it run on a reader's parameters or files?
    earlier: str = ""  # in place of all these: its section as an earlier release wrote it


Summaries = dict[str, Summary]  # by notebook


def path_of(figures: Path) -> Path:
    """README.md, unless that is a page of the user's own."""
    page = figures / "README.md"
    foreign = page.is_file() and SIGNATURE.encode() not in page.read_bytes()
    return figures / "RESULTS.md" if foreign else page


def compose(summaries: Summaries) -> str:
    summaries = dict(sorted(summaries.items()))
    if any(summary.claims for summary in summaries.values()):
        blocks = _replication(summaries)
    else:
        blocks = _results(summaries)
    return f"{SIGNATURE}\n" + "\n\n".join([*filter(None, blocks), "---", FOOT]) + "\n"


def verdict(summaries: Summaries) -> list[str]:
    """The first finding of each notebook that judges a claim of the paper."""
    return [
        _first_finding(summary)
        for _, summary in sorted(summaries.items())
        if summary.claims or summary.scopes
    ]


def is_a_demonstration(name: str, summaries: Summaries) -> bool:
    """Did a notebook for readers' own work run on our example, as part of the replication?"""
    replication = any(summary.claims for summary in summaries.values())
    return replication and name in OWN_DATA and not summaries[name].own


def _results(summaries: Summaries) -> Iterator[str]:
    """A folder in which no claim of the paper is judged."""
    yield "# Results"
    yield f"From the notebooks on {PAPER}. Equation numbers and symbols are the paper's."
    for name, summary in summaries.items():
        yield from _in_full(name, summary)


def _replication(summaries: Summaries) -> Iterator[str]:
    def among(names: tuple[str, ...]) -> Summaries:
        return {n: summaries[n] for n in names if n in summaries and not summaries[n].earlier}

    yield "# Did the paper hold?"
    yield ABOUT
    yield f"**{_answer(summaries)}**"
    yield "\n".join(f"- {_first_finding(s)}" for s in among((THEORY, EXPERIMENT)).values())
    yield US
    yield "## The paper's claims"
    yield METHODS
    yield "\n".join(_claims(summaries))
    yield UNTESTED if THEORY in summaries else ""
    yield PHOTOGRAPHS if EXPERIMENT in summaries and not summaries[EXPERIMENT].own else ""

    shown = set()
    if figures := among(FIGURES):
        yield "## The paper's figures, redrawn"
        yield f"From {' and '.join(_link(name, f'notebook {name[:2]}') for name in figures)}."
        for summary in figures.values():
            yield from _figures(summary)
        if EXPERIMENT in figures and not figures[EXPERIMENT].own:  # or else it is given in full
            yield figures[EXPERIMENT].findings.partition("\n")[2]
    if errata := summaries.get(THEORY, Summary()).tables:
        yield "## Errata"
        yield (
            "None of these slips affects the paper's main results. "
            f"{_link(THEORY, 'Notebook 02')} confirms each one with a small example."
        )
        yield from errata
        shown.add(THEORY)
    for heading, names in SECTIONS.items():
        yield heading if among(names) else ""
        for name, summary in among(names).items():
            yield from _in_brief(name, summary, "###")
            shown.add(name)
    if examples := [name for name in among(OWN_DATA) if is_a_demonstration(name, summaries)]:
        yield "## Your own problem or method"
        yield "\n".join(f"- {_link(n, summaries[n].question.strip('*'))}" for n in examples)
        shown.update(examples)

    shown.update(name for name, summary in figures.items() if not summary.own)
    for name, summary in summaries.items():
        if name not in shown:
            yield from _in_full(name, summary)


def _first_finding(summary: Summary) -> str:
    return summary.findings.split("\n")[0].removeprefix("- ")


def _answer(summaries: Summaries) -> str:
    """A claim that was tried on a variation of the experiment says nothing on the paper."""
    claims = [claim for summary in summaries.values() for claim in summary.claims.values()]
    verdicts = [claim["verdict"] for claim in claims if "variation" not in claim]
    held = verdicts.count("yes")
    failing = f"In this run, {held} of the {len(verdicts)} claims that we tested held in full."
    if len(verdicts) < len(claims):
        rest = failing if held < len(verdicts) else "The claims that this run did test hold."
        return f"{VARIED} {rest}" if verdicts else VARIED
    if held < len(verdicts):
        return failing
    if all(summaries.get(name, Summary()).claims for name in (THEORY, EXPERIMENT)):
        return "The paper holds."
    return "This run tested only some of the paper's claims, and those hold."


def _claims(summaries: Summaries) -> Iterator[str]:
    yield "| The paper's claim | Did it hold? | Where we tested it |"
    yield "|---|---|---|"
    for notebook, summary in summaries.items():
        for name, claim in summary.claims.items():
            scopes = {notebook: claim["scope"]}
            scopes |= {n: s.scopes[name] for n, s in summaries.items() if name in s.scopes}
            scope = "<br>".join(f"{text} ({_link(n, n[:2])})" for n, text in scopes.items())
            answer = ", ".join(filter(None, [claim["verdict"].capitalize(), claim.get("caveat")]))
            if "variation" in claim:
                answer = f"In this variation: {answer[0].lower()}{answer[1:]}"
            title = name if re.fullmatch(r"\w\)|.*[.:]", name) else f"{name}."
            yield f"| **{title}** {claim['says']} | **{answer}.** {claim['result']} | {scope} |"


def _in_brief(name: str, summary: Summary, level: str) -> Iterator[str]:
    yield f"{level} {_link(name, re.sub(NUMBER, '', summary.title))}"
    yield summary.question
    yield summary.findings or "This notebook reports no findings."
    yield from summary.tables
    yield from _figures(summary)


def _in_full(name: str, summary: Summary) -> Iterator[str]:
    if summary.earlier:
        yield summary.earlier
        return
    yield from _in_brief(name, summary, "##")
    if files := [quote(file) for file in summary.numbers]:
        yield f"Numbers: {', '.join(f'[{file}]({file})' for file in files)}."


def _figures(summary: Summary) -> Iterator[str]:
    for file, caption in summary.figures.items():
        yield f"![{caption.split('. ')[0]}]({quote(file)})"
        yield caption and f"*{caption}*"


def _link(notebook: str, text: str) -> str:
    return f"[{text or quote(notebook)}](../notebooks/{quote(notebook)}.ipynb)"
