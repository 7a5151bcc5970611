"""A Sphinx extension: it gives MyST-NB each notebook as the site should show it."""

import json
import os
import re
from base64 import b64decode
from hashlib import sha256
from mimetypes import guess_extension
from pathlib import Path
from urllib.parse import unquote

WIDGET = "application/vnd.jupyter.widget-view+json"


def prepare_notebook(app, name, source):
    if not name.startswith("notebooks/"):
        return
    notebook = json.loads(source[0])
    notebook["metadata"].pop("widgets", None)  # their scripts would come from the network
    cells = [c for c in notebook["cells"] if "live-only" not in c["metadata"].get("tags", ())]
    for cell in cells:
        if cell["cell_type"] == "code":
            fold(cell)
            cell["outputs"] = list(still_outputs(cell))
        else:
            detach_pictures(cell, Path(app.doctreedir, "attachments"), app.srcdir)
    source[0] = json.dumps(notebook | {"cells": cells})


def fold(cell):
    """MyST-NB folds a cell for a tag, where JupyterLab has `source_hidden`."""
    if cell["metadata"].get("jupyter", {}).get("source_hidden"):
        title = "Code: " + "".join(cell["source"]).split("\n")[0].lstrip("# ")
        prompts = {"code_prompt_show": title, "code_prompt_hide": title}
        cell["metadata"] |= {"tags": ["hide-input"], "mystnb": prompts}


def still_outputs(cell):
    """The outputs that make sense without a kernel. Of a widget, that is only its picture."""
    for output in cell["outputs"]:
        data = output.get("data", {})
        is_blank_widget = data.pop(WIDGET, None) and data.keys() <= {"text/plain"}
        if not (is_blank_widget or output.get("metadata", {}).get("esa", {}).get("live-only")):
            yield output


def detach_pictures(cell, folder, root):
    """Sphinx needs a file for a picture that was pasted into a cell."""
    paths = {}
    for name, bundle in cell.pop("attachments", {}).items():
        kind, lines = next(iter(bundle.items()))
        text = "".join(lines)
        content = text.encode() if text.lstrip().startswith("<") else b64decode(text)  # SVG is both
        file = folder / (sha256(content).hexdigest() + (guess_extension(kind) or ""))
        folder.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
        paths[unquote(name)] = "/" + Path(os.path.relpath(file, root)).as_posix()

    def path(found):
        return paths.get(unquote(found[1]), found[0])

    # A name may hold a pair of brackets, as in "Screenshot (2).png".
    pattern = r'attachment:((?:[^()<>"\n]|\([^()\n]*\))*[^()<>"\s])'
    cell["source"] = re.sub(pattern, path, "".join(cell["source"]))


def setup(app):
    app.connect("source-read", prepare_notebook)
