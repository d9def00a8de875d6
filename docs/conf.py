"""The manual's site: `tox -e docs`."""

import logging
import re
import shutil
import sys
from pathlib import Path

from numpydoc.xref import DEFAULT_LINKS

import farreg

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE / "_site"))
# Pages of an earlier build may be of names that are gone, and examples must run on today's code.
shutil.rmtree(HERE / "generated", ignore_errors=True)
logging.getLogger("fontTools").setLevel(logging.WARNING)  # it logs each glyph of the examples' PDF figures

project, release = "farreg", farreg.__version__
extensions = [
    "matplotlib.sphinxext.plot_directive",
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
    "sphinx_argparse_cli",
    "links",
    "mathml",
]
exclude_patterns = ["_site"]
templates_path = ["_site/templates"]
default_role = "py:obj"
smartquotes_action = "qe"  # the default would turn the two hyphens of a flag into a dash

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_typehints = "none"
add_module_names = False
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False
numpydoc_xref_param_type, numpydoc_xref_ignore = True, "all"
# Each name in the reference's tables, so that a type in a docstring links to its page.
_LISTED = re.findall(r"^   ~?(\w+\.[\w.]+)$", "".join(map(Path.read_text, HERE.glob("reference/*.md"))), re.M)
numpydoc_xref_aliases = {name.rpartition(".")[2]: f"~{name}" for name in _LISTED}
numpydoc_xref_aliases |= {name: name for name in DEFAULT_LINKS}  # numpydoc would link these to other sites
numpydoc_use_plots = True
plot_formats = [("png", 110)]
plot_html_show_formats = plot_html_show_source_link = False
plot_include_source = True
plot_rcparams = {"figure.figsize": (6.4, 3.6), "figure.constrained_layout.use": True}

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "generated/examples",
    "filename_pattern": r"\.py",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "show_signature": False,
    "capture_repr": (),
}

html_theme, html_title = "furo", "farreg"
html_math_renderer = "mathml"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_use_index = html_show_copyright = html_copy_source = False
