"""What notebook 08 tells its reader: the verdict, then the warnings, then each decision."""

from collections.abc import Mapping

from ..report import written
from .geometry import Scan
from .notes import UNFIT, Kind, doubts, of_kind
from .recommendation import Choice, has_ample_angles
from .reconstruction import FBP, TV

ORIGINAL = "original"  # errors are against that, or else against back-projection from all angles


def fits(notes: list[str]) -> bool:
    """May an image be recommended? Not if any note is a doubt."""
    return not doubts(notes)


def findings(
    scan: Scan,
    notes: list[str],
    choice: Choice,
    errors: Mapping[str, float],
    original: str | None,
    prefix: str,
) -> list[str]:
    """At most four. The `errors` are against `original`, by method."""
    warnings = of_kind(notes, Kind.WARNING)
    decisions = of_kind(notes, Kind.DECISION)
    image = FBP if choice.method == FBP else f"string averaging with smoothing by {TV}"
    saved = f"It is saved as `{prefix}_reconstruction.tif` and `.csv`."
    if choice.method == TV and choice.weight > 0:
        saved += (
            " Smoothing can erase fine detail. A lower `tv_weight`, or back-projection, keeps more "
            "of that detail, along with more noise."
        )
    if unsettled := doubts(notes):
        verdict = f"{UNFIT} So we recommend no image. {unsettled[0].cause}"
        reason = f"As we have read the scan, the best image comes from {image}."
    else:
        opening = "The result comes from" if choice.given else "We recommend"
        verdict = f"{opening} {image}. {_score(choice.method, errors, original)}"
        verdict += "" if scan.parallel_beam else " We take the rays to be parallel."
        verdict += " Please read the warnings too." if warnings else ""
        reason = _reason(scan, choice)
    lists = [["Warnings:", *warnings], ["What we found and assumed:", *decisions]]
    return [verdict, f"{reason} {saved}", *("\n- ".join(part) for part in lists if part[1:])]


def _score(method: str, errors: Mapping[str, float], original: str | None) -> str:
    if original is None:
        return "To measure its error, set `image` or `keep_angles`."
    other = FBP if method == TV else TV
    caveat = "" if original == ORIGINAL else " That reference has noise of its own."
    return (
        f"Its image differs from the {original} by {errors[method]:.1%}, and the image from "
        f"{other} differs by {errors[other]:.1%}.{caveat}"
    )


def _reason(scan: Scan, choice: Choice) -> str:
    reason = f"The smoothing has a weight of {written(choice.weight)}."
    if choice.method == FBP:
        reason = "Even our weakest smoothing would lose detail that this image keeps."
    elif not choice.given:
        well = "nearly as well as the least smoothed ones"
        if choice.evidence.keeps_the_data:
            well = "down to the noise"
        reason = f"This is the smoothest of our images that explains the scan {well}. {reason}"
    if choice.method == TV and choice.run.ending == "max_iter":
        reason += " Its run had not settled, so more `iterations` would change it."
    if not has_ample_angles(scan):
        reason += " The angles are few, so thin or faint features may be missing."
    return reason
