"""What notebook 08 tells its reader: the warnings, then the recommendation, then each decision."""

from collections.abc import Mapping

from ..report import number
from . import views
from .geometry import UNFIT, Scan
from .recommendation import MOST_DETAIL, Choice
from .reconstruction import FBP, SART, TV

ORIGINAL = "original"  # errors are against that, or else against back-projection from all angles


def fits(notes: list[str]) -> bool:
    """Does no note say that the model is wrong for this scan?"""
    return not any(note.startswith(UNFIT) for note in notes)


def findings(
    scan: Scan,
    notes: list[str],
    choice: Choice,
    errors: Mapping[str, float],
    original: str | None,
    prefix: str,
) -> list[str]:
    """At most four. A note in bold is a warning; `errors` are against `original`, by method."""
    unfit = [note.removeprefix(UNFIT).strip() for note in notes if note.startswith(UNFIT)]
    warnings = [note for note in notes if note.startswith("**") and not note.startswith(UNFIT)]
    decisions = [note for note in notes if not note.startswith("**")]
    saved = f"`{prefix}_reconstruction.tif` and `.csv`"
    if unfit:
        warnings = [f"{UNFIT} So nothing is recommended. {unfit[0]}", *unfit[1:], *warnings]
        advice = [f"Every image is saved for you to look at, and {saved} hold {FBP}."]
    else:
        advice = [
            f"{_recommendation(choice)} {_score(choice.method, errors, original)}",
            f"{_reason(scan, choice)} The image is saved as {saved}.",
        ]
    first = [_nested(*warnings)] if warnings else []
    return [*first, *advice, _nested("What we found and assumed:", *decisions)]


def _nested(first: str, *others: str) -> str:
    return "\n- ".join([first, *others])


def _recommendation(choice: Choice) -> str:
    if choice.method == FBP:
        return f"We recommend {FBP}, since smoothing would erase detail that this scan shows."
    method = f"{TV}, which is string averaging with some smoothing between sweeps"
    if choice.basis == "given":
        return f"The result is {method}, at your weight of {choice.weight:.2g}."
    return f"We recommend {method} (weight {choice.weight:.2g})."


def _score(method: str, errors: Mapping[str, float], original: str | None) -> str:
    if original is None:
        return "There is no original to measure errors against; set `image` or `keep_angles`."
    other = FBP if method == TV else TV
    score = (
        f"Against the {original} its error is {errors[method]:.1%}, where {other} has "
        f"{errors[other]:.1%} and scikit-image's `iradon_sart` {errors[SART]:.1%}."
    )
    if original != ORIGINAL:
        score += " That reference has noise of its own, which back-projection shares."
    return score


def _reason(scan: Scan, choice: Choice) -> str:
    misfit, detail = (number(value, ".1f" if value < 10 else ".2g") for value in choice.evidence)
    left = (
        f"misfit is {misfit} times the noise, and the strongest detail that it loses is {detail} "
        f"times (up to {MOST_DETAIL:g} may be chance)."
    )
    if choice.run.ending == "max_iter":
        left += " It had not settled, so more `iterations` may help it."
    angles = _angles(scan)
    if choice.method == FBP:
        return f"{angles} ample. Even at the least weight, {choice.weight:.2g}, {TV}'s {left}"
    if choice.basis == "ample angles":
        less = (
            " Stronger smoothing lost detail." if choice.weight < max(choice.trials.index) else ""
        )
        return f"{angles} ample.{less} This image's {left}"
    reason = f"This image's {left}"
    if choice.basis == "few angles":
        reason = f"{angles} few, so smoothing must fill in. {reason}"
    if not choice.evidence.keeps_the_data:
        reason += f' For thin or faint features, look at "strings" and {FBP} too.'
    return reason


def _angles(scan: Scan) -> str:
    count = len(scan.angles)
    directions = views.directions(scan.angles)
    worth = "" if directions == count else f" (worth {directions} evenly spaced directions)"
    return f"For an object {scan.width} bins wide, {count} angles{worth} are"
