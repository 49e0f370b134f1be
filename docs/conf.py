"""Build the manual as a site that works offline: `sphinx-build docs build/manual`."""

import re
from itertools import pairwise

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.addnodes import pending_xref

import pp_seams
from pp_seams.core.summaries import Result
from pp_seams.results.design import Design

project = html_title = "pp_seams"
release = pp_seams.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nitpicky = True
default_role = "literal"  # Docstrings mark code with single backticks.
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autodoc_inherit_docstrings = False
# By default, the words before a colon under "Returns" would be taken for a type.
napoleon_custom_sections = ["Returns", ("Attributes", "params_style")]
napoleon_use_param = False
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["site/static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = html_show_sphinx = False
html_show_search_summary = False  # A page that was opened as a file may not fetch another.

# The index lists the pages, and the API's page has the docstrings below it.
LISTED = re.compile(r"^- \[(.+?)\]\(([\w-]+)\.md\)", re.M)
DOCSTRINGS = [
    ("Functions and results", "site/package"),
    ("Figures", "site/plot"),
    ("Cases", "site/cases"),
]


def toctree(entries, option):
    lines = "".join(f"{title} <{page}>\n" for title, page in entries)
    return f"\n```{{toctree}}\n{option}\n\n{lines}```\n"


def add_navigation(app, page, source):
    """The sidebar follows the lists of index.md, which so stays plain Markdown."""
    if page == "index":
        for section in source[0].split("\n## "):
            if entries := LISTED.findall(section):
                source[0] += toctree(entries, f":hidden:\n:caption: {section.splitlines()[0]}")
    elif page == "api":
        source[0] += toctree(DOCSTRINGS, ":hidden:")


def is_command(code):
    """Commands stand in a table's third column, and some share a function's name."""
    cell = code.parent.parent
    return isinstance(cell, nodes.entry) and cell.parent.index(cell) == 2


def link_public_names(app, document):
    """On the page that lists the functions, a name leads to its docstring."""
    if app.env.docname != "api":
        return
    for code in list(document.findall(nodes.literal)):
        name, called, _ = code.astext().partition("(")
        wanted = name in pp_seams.__all__ and (called or not is_command(code))
        if wanted and not isinstance(code.parent, nodes.reference | pending_xref):
            target = {"refdomain": "py", "reftype": "obj", "reftarget": f"pp_seams.{name}"}
            code.replace_self(pending_xref("", code.deepcopy(), refwarn=True, **target))


def hide_constructor(app, kind, name, thing, *_):
    """A result is returned by a function, and never built by its user."""
    if kind == "class" and issubclass(thing, Result):
        return "", None
    return None


def skip_engine_methods(app, kind, name, thing, skip, options):
    """Users give a design its settings. Its methods are for the engine."""
    return (kind == "class" and hasattr(Design, name)) or None


def list_columns(app, kind, name, thing, options, lines):
    """Under a result's table, a docstring gives each group of columns its own line."""
    if kind != "class":
        return
    listed, in_list = [], False
    for before, line in pairwise(["", *lines]):
        inner = line.startswith(" " * 8)
        if inner and line[8] == "`" and before.endswith("."):
            listed += ["", f"        - {line[8:]}"]
            in_list = True
        else:
            in_list &= inner
            listed.append("  " * in_list + line)
    lines[:] = listed


def write_mathml(writer, node):
    """Browsers draw MathML by themselves, so no script or font has to be fetched."""
    if isinstance(node, nodes.math_block):
        writer.body.append(f'<div class="equation">{convert(node.astext(), display="block")}</div>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", add_navigation)
    app.connect("doctree-read", link_public_names)
    app.connect("autodoc-skip-member", skip_engine_methods)
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("autodoc-process-docstring", list_columns, priority=400)  # before Napoleon
