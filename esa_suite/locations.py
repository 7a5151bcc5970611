"""Where the notebooks and data are: in a checkout, or shipped inside the package."""

from pathlib import Path

# The pipeline names a folder in this variable, and a notebook lists there what it has saved.
OUTPUT_VARIABLE = "ESA_OUTPUT_DIR"
LISTING = "listing.json"
NOTEBOOK_VARIABLE = "ESA_NOTEBOOK"  # and in this one, the name of the notebook that it runs
RESULTS_VARIABLE = "ESA_RESULTS_DIR"  # and in this one, where the files will end up
BY_HAND = {"esa": {"by-hand": True}}  # the metadata of an output that no pipeline has published
TOLERANCE = 1e-11, 1e-6  # absolute and relative, for a saved number that states no other
ROUGH = r"(?:≈|\$\\approx\$)[^\s<]+"  # a number that moves with rounding, in text or in LaTeX
SUITE = Path(__file__).resolve().parent
PACKAGE = SUITE.with_name("esa_core")


def is_checkout(folder: Path) -> bool:
    return (folder / "esa_core" / "solver.py").is_file() and (folder / "notebooks").is_dir()


def checkout() -> Path | None:
    """The checkout that holds the current folder, if there is one."""
    here = Path.cwd()
    return next((folder for folder in (here, *here.parents) if is_checkout(folder)), None)


def home() -> Path:
    """The folder that holds `notebooks`, `data` and `figures`."""
    return checkout() or (PACKAGE.parent if is_checkout(PACKAGE.parent) else SUITE / "_shipped")


def example(name: str) -> Path:
    """A file or folder of the project's own data."""
    return home() / "data" / name
