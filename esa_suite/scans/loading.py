"""From notebook 08's parameters and files to a `Scan`."""

import html
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import psutil

from esa_core._checks import Array, Mask, real_array, real_number, whole_number
from esa_core.radon import radon_bins

from ..files.arrays import split_variable, variables
from ..files.containers import choose
from ..files.images import is_image, square
from ..inputs import Inputs, briefly
from ..locations import example
from ..report import plain
from . import line_integrals, views
from .colours import has_colours
from .fan_beam import fan_warning
from .geometry import Scan, identify
from .line_integrals import noise_level
from .notes import Kind, doubt, warning

Angles = int | str | Sequence[float] | Array  # a count, a range or a file, or the angles

MAX_SIMULATED = 128  # pixels a side, unless a size is asked for
MIRRORED = 0.8  # the correlation from which opposite views count as alike
ANGLES_FIELD = re.compile(r"(?i)(?:angles?|thetas?)$")


@briefly()
def load(
    inputs: Inputs,
    sinogram: str | None,
    angles: Angles | None,
    image: str | None,
    size: int | None,
    center: float | None,
    layout: str | None,
    angles_in: str | None,
    noise: float | None,
    seed: int,
    *,
    binning: int = 1,
    slice_index: int | None = None,
    counts: bool | None = None,
    background: float | None = None,
    angle_unit: str | None = None,
    keep_angles: int | None = None,
    keep_faulty: bool = False,
    parallel_beam: bool = False,
) -> tuple[Scan, Array | None, list[str]]:
    """The scan that notebook 08's parameters describe, its original if known, and remarks."""
    for name, value, allowed in [
        ("angles_in", angles_in, ("columns", "rows")),
        ("layout", layout, ("matlab", "skimage")),
        ("angle_unit", angle_unit, ("degrees", "radians")),
    ]:
        if value not in (None, *allowed):
            raise ValueError(f"{name} must be {allowed[0]!r} or {allowed[1]!r}, not {value!r}")
    binning = whole_number(binning, "binning", 1)
    notes: list[str] = []
    truth = None
    if image is not None or sinogram is None:
        picture = example("examples/phantom.png") if image is None else image
        truth = real_array(inputs.picture(picture), "image")
        if size is not None or binning > 1:
            truth = square(truth, size or max(min(truth.shape) // binning, 1))
        elif sinogram is None and max(truth.shape) > MAX_SIMULATED:
            truth = square(truth, min(MAX_SIMULATED, *truth.shape))
            notes.append("The image was reduced; set `image_size` for another size.")
        if not truth.any():
            raise ValueError("image is all black")
    shape = None if size is None else (whole_number(size, "image_size", 1),) * 2
    if sinogram is None and truth is not None:
        _refuse(
            "a simulated scan",
            slice_index=slice_index is not None,
            angles_in=angles_in is not None,
            counts=counts,
            background=background,
        )
        if size is not None or center is not None:  # binning only reduces the image
            _refuse("a simulated scan with image_size or center", binning=binning > 1)
        angles = 24 if angles is None else angles
        turn = degrees(angles, inputs.vector)
        if isinstance(angles, int):
            _refuse("a count of angles", angle_unit=angle_unit == "radians")
        else:
            turn = _in_degrees(turn, angle_unit, notes)
        inputs.require_used()
        return _simulate(truth, turn, layout, center, noise, seed, notes), truth, notes

    _refuse("a measured scan", seed=seed)
    data, turn, unit, beam = _read(
        inputs, str(sinogram), angles, angles_in, slice_index, parallel_beam, notes
    )
    inputs.require_used()
    turn = _in_degrees(turn, angle_unit or unit, notes)
    data, live, relative = _prepare(data, counts, beam, background, keep_faulty, notes)
    if center is None:
        center = _axis(data, turn, binning, notes)
    _require_on_detector(center, len(data))
    if binning > 1:  # a pixel is then wider, but holds the same values
        data = line_integrals.binned(data, binning) / binning
        live = line_integrals.binned(live.astype(float), binning) > 0.5
        center = float(np.clip((center + 0.5) / binning - 0.5, 0, len(data) - 1))
        notes.append(f"Every {binning} bins were averaged into one (`binning`).")

    shape = shape if truth is None else truth.shape
    scan, assumed = identify(data, turn, shape, layout, center, may_crop=not relative)
    notes += [assumed, "The beam is taken to be parallel, and a bin to be one pixel wide."]
    if parallel_beam:
        notes.append("We did not look for signs of a fan beam (`parallel_beam`).")
    advice = "set binning to {}, and divide any image_size likewise"
    _require_room(scan.thinned(keep_angles), lambda by: advice.format(math.ceil(binning * by)))
    if truth is not None:
        mass = data.sum(axis=0).mean()
        total = truth.sum()
        if abs(mass - total) > 0.2 * np.abs(truth).sum():
            seen = f"A projection sums to {mass:.3g}, but the image to {total:.3g}."
            check = "Check that neither was rescaled, as by saving it as a picture,"
            notes.append(warning(seen, f"{check} before you trust the errors."))
    scan = replace(scan, live=live, relative=relative, parallel_beam=parallel_beam)
    return replace(scan, size_known=truth is not None), truth, notes


def _refuse(case: str, **is_set: object) -> None:
    """A parameter that would have no effect is an error."""
    if names := [name for name, value in is_set.items() if value]:
        raise ValueError(f"{names[0]} does not apply to {case}; leave it unset")


def _require_on_detector(center: float, bins: int) -> None:
    if not 0 <= real_number(center, "center") <= bins - 1:
        raise ValueError(f"center must lie on the detector, 0 to {bins - 1}, not {center:g}")


def _prepare(
    data: Array,
    counts: bool | None,
    beam: float | None,
    background: float | None,
    keep_faulty: bool,
    notes: list[str],
) -> tuple[Array, Mask, bool]:
    """Line integrals with their gaps filled, which were measured, and if their 0 is in doubt."""
    if not keep_faulty:
        data = line_integrals.without_stuck_bins(data, notes)
    data, edge = line_integrals.line_integrals(data, counts, beam, notes)
    if not keep_faulty:
        data = line_integrals.without_odd_rays(data, notes)
        data = line_integrals.without_odd_projections(data, notes)
    live = np.isfinite(data)
    data = line_integrals.filled(data)
    if not live.all():
        first = "bin {}, angle number {}".format(*np.argwhere(~live)[0])
        notes.append(f"Dead rays left out: {np.count_nonzero(~live):,}, the first at {first}.")
    noise = noise_level(data)
    measured = data[live.any(axis=1)]
    dip = line_integrals.dip_below_edge(measured, noise)
    offset = line_integrals.flat_edge(data, noise)
    least = 0.05 * np.quantile(data, 0.95) if edge else 0.01 * offset  # no beam is quite even
    shaded = dip > 3 * least + noise or line_integrals.edge_slopes(measured, least)
    if edge and shaded and counts is None:
        seen = "The values may be counts, or the line integrals of an object that is cut off."
        notes.append(doubt(f"{seen} Set `counts` to True or False."))
    relative = (shaded or dip > 0) if edge else offset > 0
    if background is not None:
        offset = real_number(background, "background")
        relative = False
    if relative:
        seen = "The detector's edges do not look like empty space,"
        effect = "so the image shows only the difference from what lies there, and may be negative."
        advice = f"If they show only an offset, set `background` to {offset:.3g}."
        if edge:
            advice = f"Set `background` to the logarithm of {edge:.6g} over the open beam's count."
        rest = f"{effect} {advice}"
        notes.append(doubt(f"{seen} {rest}") if shaded else warning(seen, rest))
    if offset:
        notes.append(f"We subtracted {offset:.3g} from every line integral (`background`).")
    return data - offset, live, relative


def _axis(data: Array, turn: Array, pixel: int, notes: list[str]) -> float:
    """The axis's bin. It is in doubt if the data leave it open by over a `pixel`, in bins."""
    middle = len(data) // 2
    found, error = line_integrals.find_axis(data, turn, noise_level(data)) or (middle, np.inf)
    witness = "The centres of mass"
    if error > pixel:
        likeness, axis, short = views.mirror(data, turn)
        if likeness > MIRRORED and short < views.WEDGE:
            found = axis
            error = np.radians(short) * len(data) / 8  # how far a feature moves it, typically
            witness = "The most nearly opposite views"
    off = abs(found - middle) if error < np.inf else np.inf
    center = middle if off <= max(error, np.clip(4 * error, 0.25, 0.5)) else round(found, 2)
    if min(error, 2 * off) <= pixel:
        notes.append(f"{witness} put the axis on bin {center:g} (`center`).")
    else:
        seen = f"The axis could not be found, so we guess bin {center:g}."
        advice = "A wrong axis turns points into arcs. Set `center`."
        notes.append(doubt(f"{seen} {advice}", Kind.AXIS_DOUBT))
    return center


def _simulate(
    truth: Array,
    turn: Array,
    layout: str | None,
    center: float | None,
    noise: float | None,
    seed: int,
    notes: list[str],
) -> Scan:
    bins = radon_bins(truth.shape)
    center = bins // 2 if center is None else center
    _require_on_detector(center, bins)
    scan = Scan(np.zeros((bins, len(turn))), turn, truth.shape, layout or "matlab", center)
    _require_room(scan, lambda by: f"set image_size to {int(min(truth.shape) / by)}")
    data = (scan.matrix() @ truth.ravel()).reshape(-1, bins).T
    level = 0.01 * np.abs(data).max() if noise is None else real_number(noise, "noise", 0)
    notes.append(f"The sinogram is simulated, with noise of standard deviation {level:.3g}.")
    noisy = data + level * np.random.default_rng(seed).normal(size=data.shape)
    return replace(scan, sinogram=noisy, parallel_beam=True, size_known=True)


def _read(
    inputs: Inputs,
    path: str,
    angles: Angles | None,
    angles_in: str | None,
    row: int | None,
    parallel_beam: bool,
    notes: list[str],
) -> tuple[Array, Array, str | None, float | None]:
    """The data as (bins, angles), and the angles; their unit and the open beam, if known."""
    found = inputs.locate(path)
    file, name = split_variable(found)
    shapes = {} if is_image(file) else variables(file)
    if shapes and not parallel_beam and (fan := fan_warning(file, list(shapes))):
        notes.append(fan)
        inputs.report.progress(html.unescape(fan.replace("**", "")))  # the findings come late
    if isinstance(angles, int):
        raise ValueError(f"a count does not say where the views lie. {_usual_ranges(angles)}")
    turn = None if angles is None else degrees(angles, inputs.vector)
    unit = None
    stack = "exchange/data"
    if (name or stack).strip("/") == stack and len(shapes.get(stack, ())) == 3:
        _refuse("a Data Exchange file", angles_in=angles_in is not None)
        inputs.report.input(found)
        data, beam, own, stated = line_integrals.read_exchange(file, row, notes)
        if turn is None:
            if own is None:
                raise ValueError(f"{path} holds no angles. {_usual_ranges(data.shape[1])}")
            turn = real_array(own, "its angles")
            unit = {"deg": "degrees", "rad": "radians"}.get(stated[:3].lower())
            notes.append("The angles are the file's (`angles`).")
        return orient(data, len(turn), "columns")[0], turn, unit, beam

    _refuse("a file that is not Data Exchange", slice_index=row is not None)
    data = inputs.measurements(path)
    if is_image(file) and has_colours(file):
        raise ValueError(
            f"{path}: it is in colour, so its numbers are lost; "
            "save the sinogram as .npy, or as a grey TIFF without a colour map"
        )
    if shapes:
        notes.append(f"The sinogram is the variable {plain(name or choose(shapes, None, False))}.")
    if turn is None:
        named = [n for n in shapes if ANGLES_FIELD.search(n) and math.prod(shapes[n]) > 1]
        if len(named) != 1:
            raise ValueError(
                'sinogram needs its angles: a list, a file, or a range such as "0:9:171". '
                "Set angles to the number of views to see the usual ranges"
            )
        typed = path.removesuffix(f":{name}")  # the results name no folder that was not typed
        turn = degrees(f"{typed}:{named[0]}", inputs.vector)
        notes.append(f"The angles are the variable {plain(named[0])} (`angles`).")
    data, how = orient(data, len(turn), angles_in)
    notes.append(how)
    return data, turn, unit, None


def _usual_ranges(count: int) -> str:
    """Advice on `angles`. Each range is in quotes, which suit both Python and a shell."""
    count = whole_number(count, "the number of views", 2)
    lines = ["Set angles to a list, a file, or the range start:step:stop of the scan, such as"]
    for arc, turn in (180, "half a turn"), (360, "a full turn"):
        for steps, last in (count, "one step short of"), (count - 1, "at"):
            step = math.floor(1e7 * arc / steps) / 1e7  # rounded down, so that no view is lost
            stop = math.ceil(1e3 * step * (count - 1)) / 1e3
            lines.append(f'  "0:{step:.10g}:{stop:g}" for {turn}, with the last view {last} {arc}°')
    return "\n".join(lines)


def _in_degrees(turn: Array, unit: str | None, notes: list[str]) -> Array:
    if unit == "radians" or (unit is None and len(turn) > 2 and 0 < np.ptp(turn) < 6.3):
        notes.append("The angles are taken to be radians (`angle_unit`).")
        return np.degrees(turn)
    if unit is None and len(turn) > 2 and 0 < np.ptp(turn) < views.WEDGE:
        notes.append(
            doubt(
                f"The angles span {np.ptp(turn):.3g}, which is little in degrees and over a "
                'full turn in radians. Set `angle_unit` to `"degrees"` or `"radians"`.'
            )
        )
    return turn


def _require_room(scan: Scan, advice: Callable[[float], str]) -> None:
    """`advice` is given the factor by which the image's side must shrink."""
    needed = scan.bytes_needed
    free = psutil.virtual_memory().available
    if needed > free:
        raise MemoryError(
            f"this scan needs about {needed / 1e9:,.1f} GB, but {free / 1e9:,.1f} GB are free; "
            + advice(math.sqrt(needed / (0.9 * free)))
        )


def degrees(angles: Angles, read_vector: Callable[[str], Array]) -> Array:
    """Angles from a count (over half a turn), a list, "start[:step]:stop" inclusive, or a file."""
    if isinstance(angles, int):
        return np.linspace(0, 180, whole_number(angles, "angles", 1), endpoint=False)
    if isinstance(angles, str):
        try:
            start, *middle, stop = map(float, angles.split(":"))
        except ValueError:
            return real_array(read_vector(angles), "angles")
        step = middle[0] if middle else 1.0
        # Under one step is most likely start:stop:step, as in Python.
        if len(middle) > 1 or not step or not 1 - 1e-9 <= (stop - start) / step < 1e6:
            raise ValueError(f'angles {angles!r} must read start:step:stop, such as "0:9:171"')
        steps = math.floor((stop - start) / step + 1e-9)  # 0.3 / 0.1 is just under 3
        return start + step * np.arange(steps + 1, dtype=np.float64)
    return real_array(angles, "angles").ravel()


def orient(data: Array, count: int, angles_in: str | None) -> tuple[Array, str]:
    """The sinogram as (bins, angles), and a sentence on how that was decided."""
    ways = {"columns": data, "rows": data.T}
    if 1 in data.shape and count > 1 and data.size > count and data.size % count == 0:
        ways = {"columns": data.reshape(count, -1).T, "rows": data.reshape(-1, count)}  # flattened
    ways = {n: way for n, way in ways.items() if way.shape[1] == count and angles_in in (None, n)}
    if not ways:
        sides = angles_in or "rows or columns"
        raise ValueError(
            f"the sinogram has the shape {data.shape}, but {count} angles need {count} {sides}"
        )
    if len(ways) == 1:
        name, way = ways.popitem()
        return way, f"The sinogram's {name} are the angles (`angles_in`)."
    # Every projection of an object carries the same total mass.
    sums = {name: line_integrals.filled(way).sum(axis=0) for name, way in ways.items()}
    scatter = {name: sums[name].std() / math.sqrt(len(ways[name])) for name in ways}
    best, other = sorted(scatter, key=scatter.__getitem__)
    if not scatter[other] > 3 * scatter[best] + 1e-9 * np.abs(sums[best]).max():
        raise ValueError(
            "cannot tell whether the sinogram's rows or its columns are the angles; "
            'set angles_in to "rows" or "columns"'
        )
    how = f"The sinogram's {best} are taken for the angles, as they have equal sums (`angles_in`)."
    return ways[best], how
