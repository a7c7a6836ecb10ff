"""Sphinx's settings, for `make docs`."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util.logging import getLogger

import fastcsd

project = html_title = "fastcsd"
release = fastcsd.__version__
copyright = "The fastcsd developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
# The manual builds without MPI, Qiskit and PyTorch.
autodoc_mock_imports = ["mpi4py", "fastcsd.mpi._binding", "qiskit", "torch"]
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
napoleon_use_param = napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["tables.css"]
html_copy_source = False
html_show_search_summary = False  # which would need a web server
html_math_renderer = "mathml"


def write_formula(writer: Any, node: nodes.Element) -> None:
    """As MathML, which browsers show with no script and no network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    writer.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def drop_field_numbers(*arguments: Any) -> None:
    """A named tuple's own text for a field says only where it stands."""
    lines = arguments[-1]
    lines[:] = [line for line in lines if not line.startswith("Alias for field number")]


def refuse_sentence_as_type(app: Any, what: str, name: str, *arguments: Any) -> None:
    """Napoleon takes all before a colon in a property's first line for its type."""
    if any(line.startswith(":type:") for line in arguments[-1]):
        getLogger(__name__).warning("the docstring of %s has a colon in its first line", name)


def require_every_name(app: Any, environment: Any) -> None:
    entries = environment.get_domain("py").objects
    for module in (fastcsd, fastcsd.quantum):
        for name in module.__all__:
            if not name.startswith("_") and f"{module.__name__}.{name}" not in entries:
                getLogger(__name__).warning("the reference has no entry for %s", name)


def keep_numbers_whole(app: Any, tree: nodes.document, name: str) -> None:
    for text in list(tree.findall(nodes.Text)):
        pieces = re.split(r"(\d[\d.]*(?:e-\d+| [mµ]?s\b))", text)
        if len(pieces) > 1 and isinstance(text.parent, nodes.paragraph | nodes.strong):
            marked = [
                nodes.inline(text=p, classes=["number"]) if k % 2 else nodes.Text(p)
                for k, p in enumerate(pieces)
            ]
            text.parent.replace(text, marked)


def setup(app: Any) -> None:
    app.connect("env-check-consistency", require_every_name)
    app.connect("doctree-resolved", keep_numbers_whole)
    app.connect("autodoc-process-docstring", drop_field_numbers)
    app.connect("autodoc-process-docstring", refuse_sentence_as_type)
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
