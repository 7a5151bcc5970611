import pytest
from toy import PUBLISHED

from esa_suite.pipeline import parameters
from esa_suite.report import Report, output


@pytest.fixture
def run(tmp_path, monkeypatch):
    """`run("04", iterations=10)` gives all that the run has said, and its variables."""
    said = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(output, "display", lambda bundle, **_: said.append(bundle["text/plain"]))
    monkeypatch.setattr(Report, "figure", lambda *_, alt, **__: said.append(alt))

    def notebook(number, **changed):
        names = {}
        for cell in parameters.cells(next(n for n in PUBLISHED if n.name.startswith(number))):
            if cell["cell_type"] == "code":
                exec("".join(cell["source"]), names)
            if "parameters" in cell["metadata"].get("tags", ()):
                names |= changed
        return "\n".join([*said, str(names["report"].listing.get("claims"))]), names

    return notebook
