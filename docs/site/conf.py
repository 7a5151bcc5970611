"""Sphinx's settings for `make site`. Its source folder is the project's root."""

import re
import sys
from pathlib import Path
from urllib.parse import quote

from docutils import nodes

sys.path.append(str(Path(__file__).parent))

project = "esa-core"
html_title = project
extensions = [
    "myst_nb",
    "notebook_pages",
    "sphinx.ext.autodoc",
    "sphinx.ext.viewcode",
    "sphinx_external_toc",
    "sphinx-mathjax-offline",
]
external_toc_path = "docs/site/toc.yml"
include_patterns = ["README.md", "CHANGELOG.md", "*/README.md"]
include_patterns += ["notebooks/*.ipynb", "docs/*.md", "docs/site/*.rst"]
exclude_patterns = [".*", "build", "kept", "regenerated", "results"]

smartquotes = False
myst_enable_extensions = ["dollarmath", "html_image"]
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


def link_pictures(app, doctree, page):
    """A click on a picture opens its file, which has more pixels than the column can show."""
    for image in list(doctree.findall(nodes.image)):
        if image["uri"] in app.env.images and not isinstance(image.parent, nodes.reference):
            _, file = app.env.images[image["uri"]]
            address = "../" * page.count("/") + f"_images/{quote(file)}"
            link = nodes.reference(refuri=address, reftitle="Open at full size", internal=True)
            image.replace_self(link)
            link.append(image)


def list_arguments(app, kind, name, thing, options, lines):
    """The docstrings are plain text, in which `name : meaning` is an entry of a list."""
    markup = r"(?m)(`[^`]*`|^(?:>>>|\.\.\.) .*)|[|*]"  # but not in code, or in an example
    text = re.sub(markup, lambda found: found[1] or "\\" + found[0], "\n".join(lines))
    text = re.sub(r"(?m)^(\w+)\n-+$", r".. rubric:: \1\n", text)
    lines[:] = re.sub(r"(?m)^(\w+(?:, \w+)*) : ", r"-   **\1**: ", text).split("\n")


def setup(app):
    app.connect("doctree-resolved", link_pictures)
    app.connect("autodoc-process-docstring", list_arguments)
