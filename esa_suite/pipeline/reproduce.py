"""`esa reproduce`: which notebooks run, where their results go, and what is said of them."""

import html
import re
import shlex
import textwrap
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from ..locations import checkout, home, is_checkout
from . import PipelineError, page, parameters, summary
from .agreement import Agreement
from .check import differences
from .parameters import Values
from .publish import publish, recorded
from .run import Job, run_all, staging

Pairs = Sequence[Sequence[str]]  # of a parameter's name and its value, as they were typed

RESULTS = Path("results")
NO_RESULTS = "there are none"  # the one reason that leaves the way into the checkout open


def reproduce(
    names: Sequence[str], out: Path | None, pairs: Pairs, at_once: int, accept: bool
) -> int:
    """Run and publish. The exit status is 1 if a difference kept results out of the checkout."""
    notebooks = parameters.select(home() / "notebooks", names)
    changes = parameters.changes(notebooks, pairs)
    unpublished = {n: why for n in notebooks if (why := _unpublished(n, changes[n]))}
    targets = {}
    for notebook in notebooks:
        accepted = accept and not changes[notebook] and _is_ours(notebook)
        targets[notebook] = _target(notebook, None if accepted else unpublished.get(notebook), out)

    with ExitStack() as stack:
        stages = {target: stack.enter_context(staging(target)) for target in set(targets.values())}
        jobs = [Job(n, changes[n], t, stages[t] / n.stem) for n, t in targets.items()]
        run_all(jobs, at_once)
        agreement = Agreement([job for job in jobs if job.notebook not in unpublished], home())
        replacing = [job for job in jobs if _is_committed(job.out)]
        refused = not accept and any(job.notebook.stem in agreement.differing for job in replacing)
        groups: dict[Path, list[Job]] = {}
        for job in jobs:
            groups.setdefault(RESULTS if refused and job in replacing else job.out, []).append(job)
        for target, group in sorted(groups.items()):
            _publish_and_tell(group, stages[group[0].out], target)

    print()
    for why in sorted(set(unpublished.values())):
        stems = [notebook.stem for notebook in unpublished if unpublished[notebook] == why]
        print(f"Not compared with published results, as {why}: {', '.join(stems)}.")
    for line in agreement.lines():
        print(line)
    if refused:
        print(
            f"The checkout is as it was, and this run's results are in {RESULTS.absolute()}. If "
            "they are right, run again with --accept to put them in place of the published ones."
        )
    elif replacing and agreement.differing:
        print("They were accepted, and have replaced the published ones.")
    elif replacing and agreement.agreeing:
        print("Git may show changes in their last digits, which depend on the processor.")
    return int(refused)


def _is_ours(notebook: Path) -> bool:
    return notebook.resolve().parent == (home() / "notebooks").resolve()


def _unpublished(notebook: Path, changed: Values) -> str | None:
    """Why this is not a published notebook with its published parameters, if it is not."""
    if changed:
        return "the parameters were changed"
    if not _is_ours(notebook):
        return "the notebook is not one of the project's"
    if not (committed := recorded(home() / "figures")):
        return NO_RESULTS
    if notebook.stem not in committed:
        return "the notebook is new"
    if committed[notebook.stem]:
        parameters.require_the_tag(notebook)
    defaults = {name: p.default for name, p in parameters.declared(notebook).items()}
    if any(defaults.get(name, was) != was for name, was in committed[notebook.stem].items()):
        return "the parameters were edited"
    return None


def _homes(out: Path) -> set[Path]:
    """The folders that hold the parts of `out`, each of which may be a link."""
    return {(out / part).resolve().parent for part in ("figures", "notebooks")}


def _is_committed(out: Path) -> bool:
    return home().resolve() in _homes(out)


def _target(notebook: Path, why: str | None, out: Path | None) -> Path:
    """Where results go. The committed ones are only for their own notebooks and parameters."""
    why = None if why == NO_RESULTS else why
    if out is None:
        if why and checkout():
            print(f"The results of {notebook.stem} go to {RESULTS.absolute()}, as {why}")
        return (None if why else checkout()) or RESULTS
    if any(is_checkout(path) for path in _homes(out) - {home().resolve()}):
        why = "they belong to another checkout's code"
    elif not _is_committed(out):
        return out
    if why:
        raise PipelineError(
            f"{notebook.stem} may not replace the committed results, as {why}; choose another --out"
        )
    return out


def _publish_and_tell(jobs: list[Job], stage: Path, out: Path) -> None:
    count, remarks = publish(jobs, stage, out)
    figures = out / "figures"
    print(*remarks, f"Wrote {count} files to {figures}", sep="\n")
    summaries = {job.notebook.stem: summary.of(job) for job in jobs}
    for job in jobs:
        result = job.listing.get("result")
        if result and not page.is_a_demonstration(job.notebook.stem, summaries):
            print(f"\n{_unmarked(job.listing['findings'])}\n\nThe result is {figures / result}\n")
        judges = job.listing.keys() & {"claims", "scopes"}  # then its first finding is shown below
        if (changes := job.listing.get("variation")) and not judges:
            print(f"{job.notebook.stem} ran a variation of the paper's experiment, with {changes}.")
    if lines := page.verdict(summaries):
        print("\nDid the paper hold?")
        for line in lines:
            print(textwrap.fill(_unmarked(line), 100, initial_indent="- ", subsequent_indent="  "))
        print()
    print(f"The report is {page.path_of(figures)}")


def _unmarked(markdown: str) -> str:
    return html.unescape(re.sub(r"\*\*|</?span>", "", markdown))


def check(names: Sequence[str], out: Path | None, pairs: Pairs, at_once: int) -> None:
    """`--check`: run in a temporary folder, and compare everything with the results in `out`."""
    notebooks = parameters.select(home() / "notebooks", names)
    checked = out or home()
    earlier = recorded(checked / "figures")
    if not earlier:
        raise PipelineError(f"{checked / 'figures'} holds no results to check")
    if not names:
        notebooks = _with_results(notebooks, checked, earlier)
    changes = parameters.changes(notebooks, pairs, earlier if out else {})
    for notebook in notebooks:  # the values in a notebook that was named are the caller's own
        recorded_only = changes[notebook].keys() - parameters.injected(notebook).keys()
        _require_named_code({name: changes[notebook][name] for name in recorded_only}, pairs)
    with staging(None) as stage:
        jobs = [Job(n, changes[n], checked, stage / n.stem) for n in notebooks]
        run_all(jobs, at_once)
        if found := list(differences(jobs)):
            listed = "\n  ".join(found)
            raise PipelineError(f"the results differ from the published ones:\n  {listed}")
    print("Every table agrees with the published one.")


def _with_results(notebooks: list[Path], out: Path, earlier: dict[str, Values]) -> list[Path]:
    """Our notebooks behind a folder's results. Its own could be a stranger's code."""
    ours = [notebook for notebook in notebooks if notebook.stem in earlier]
    if others := sorted(earlier.keys() - {notebook.stem for notebook in ours}):
        paths = [str(out / "notebooks" / f"{name}.ipynb") for name in others]
        raise PipelineError(
            f"{out} holds results of notebooks that are not ours, and those run only if you name "
            f"them. Read them first, or leave them out of this list of names: "
            f"{shlex.join([*(notebook.stem for notebook in ours), *paths])}"
        )
    for notebook in notebooks:
        if out == home() and notebook not in ours:
            print(f"{notebook.stem} has no published results, so it is not checked")
    return ours


def _require_named_code(values: Values, pairs: Pairs) -> None:
    """A manifest alone cannot make us run a file, unless it is ours, or trust a cluster."""
    for name in {"methods_file", "scheduler"} - {pair[0] for pair in pairs}:
        if values.get(name) is None:
            continue
        file = Path(str(values[name])).expanduser()
        file = file if file.exists() else home() / file
        if not (file.is_file() and file.resolve().is_relative_to(home().resolve() / "data")):
            raise PipelineError(
                f"these results were made with a {name}, which is used only if you name it. If "
                f"you trust it, add: -p {name} {shlex.quote(str(values[name]))}"
            )
