"""Sphinx's settings. The reference is made from the installed package's docstrings."""

import prefcore

project = "prefcore"
release = prefcore.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
templates_path = ["_templates"]
exclude_patterns = ["_build"]
default_role = "literal"
smartquotes = False  # quotes in docstrings are Python's

myst_enable_extensions = ["html_image"]
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"prefcore {release}"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["wide.css"]
