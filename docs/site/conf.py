"""Sphinx's settings for `make site`. Its source folder is the project's root."""

import json
import re

project = "esa-core"
html_title = project
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.viewcode",
    "sphinx_external_toc",
    "sphinx-mathjax-offline",
]
external_toc_path = "docs/site/toc.yml"
include_patterns = ["README.md", "*/README.md", "notebooks/*.ipynb", "docs/*.md", "docs/site/*.rst"]
exclude_patterns = [".*", "build", "kept", "regenerated", "results"]

smartquotes = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_render_markdown_format = "myst"
nb_render_image_options = {"alt": ""}  # a caption follows each figure

default_role = "code"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"

html_theme = "furo"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_copy_source = False
html_show_copyright = False


def fold(app, name, source):
    """MyST-NB folds a cell for a tag, where JupyterLab has `source_hidden`."""
    if name.startswith("notebooks/"):
        notebook = json.loads(source[0])
        for cell in notebook["cells"]:
            if cell["metadata"].get("jupyter", {}).get("source_hidden"):
                title = "Code: " + "".join(cell["source"]).split("\n")[0].lstrip("# ")
                prompts = {"code_prompt_show": title, "code_prompt_hide": title}
                cell["metadata"] |= {"tags": ["hide-input"], "mystnb": prompts}
        source[0] = json.dumps(notebook)


def list_arguments(app, kind, name, thing, options, lines):
    """The docstrings are plain text, in which `name : meaning` is an entry of a list."""
    text = re.sub(r"(`[^`]*`)|[|*]", lambda found: found[1] or "\\" + found[0], "\n".join(lines))
    text = re.sub(r"(?m)^(\w+)\n-+$", r".. rubric:: \1\n", text)
    lines[:] = re.sub(r"(?m)^(\w+(?:, \w+)*) : ", r"-   **\1**: ", text).split("\n")


def setup(app):
    app.connect("source-read", fold)
    app.connect("autodoc-process-docstring", list_arguments)
