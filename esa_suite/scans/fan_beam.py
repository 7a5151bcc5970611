"""Whether a scan's file names a source distance, as the file of a fan beam does."""

import re
from contextlib import suppress
from pathlib import Path

from ..files import hdf5
from ..files.containers import mat_listing, mat_variables
from ..files.formats import identify
from ..files.limits import reading
from ..report import plain
from .geometry import FAN, OVERRULE_FAN
from .notes import doubt, warning

FAN_FIELD = re.compile(  # a distance from the source, or the fan itself
    r"(?i)(?<!re)source.*(?:dist|origin|object|axis|det)|(?:dist.*|(?:origin|object|axis|det)[^/]*)"
    r"source|fan_?(?:beam|angle)|(?<![a-z])(?:sod|sdd|dso|dsd)$"
)
BEAMLINE = "measurement/instrument/source/"  # where Data Exchange describes a synchrotron too


def fan_warning(file: Path, variables: list[str]) -> str:
    """A warning if one of the file's `variables`, or another of its fields, suggests a fan beam."""
    fields = [name for name in variables + _other_fields(file) if FAN_FIELD.search(name)]
    if near := [name for name in fields if not name.startswith(BEAMLINE)]:
        return doubt(f"The file's field {plain(near[0])} suggests a fan beam. {FAN} {OVERRULE_FAN}")
    if fields:
        return warning(
            f"The file's field {plain(fields[0])} suggests a fan beam, unless the source is far "
            "away, as at a synchrotron.",
            f"We take it to be far away. {FAN} {OVERRULE_FAN}",
        )
    return ""


def _other_fields(file: Path) -> list[str]:
    """HDF5's attributes, and the fields of the structs that stand beside a `.mat` file's arrays."""
    names: list[str] = []
    with reading(file):
        kind = identify(file)
        if kind == "hdf5":
            with hdf5.opened(file) as opened:
                names += hdf5.attributes(opened)
        if kind == "mat":
            with file.open("rb") as stream:
                for name, _, holds in mat_variables(stream):
                    if holds == "struct":
                        with suppress(ValueError):  # too large to read, and the scan is elsewhere
                            names += mat_listing(stream, name, sides=2).fields
    return names
