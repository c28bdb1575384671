"""Sphinx's settings for `make docs`.

The source folder is the top of the checkout, so a link from a page to the README or to a spec works unchanged.
"""

import sys
from pathlib import Path

import hypolang

sys.path.insert(0, str(Path(__file__).parent))

project = "hypolang"
release = hypolang.__version__
root_doc = "docs/index"
include_patterns = ["README.md", "docs/*.md", "specs/README.md", "specs/*.hyp"]
exclude_patterns = [".*", "build", "grammar", "tests"]
source_suffix = {".md": "markdown", ".hyp": "markdown"}
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "pages", "gallery", "formulas"]

myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
# Curly quotes and dashes would spoil options and labels that a reader copies.
smartquotes = False
highlight_language = "text"

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"exclude-members": "model_config, model_post_init"}
napoleon_use_ivar = python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"hypolang {release}"
html_math_renderer = "mathml"
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = False
# A summary is fetched, which a browser refuses for a manual that is opened from disk.
html_show_search_summary = False
