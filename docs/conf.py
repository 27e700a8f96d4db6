"""Sphinx's settings for `make docs`. Neither building the site nor reading it uses the network."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "tools"))

project = html_title = "panelboot"
extensions = ["myst_parser", "mathml", "plain_pages"]
root_doc = "docs/index"
# The repository is the source folder, so that links to these files outside docs/ are links between pages.
include_patterns = [
    "docs/**.md",
    "README.md",
    "data/README.md",
    "src/panelboot/diagnostics/constants/README.md",
    "tests/reference/README.md",
]
exclude_patterns = [".*", "build", "results"]  # which need not be searched
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # It would turn the two hyphens of a flag into a dash.
html_theme = "furo"
html_math_renderer = "mathml"
html_show_copyright = html_show_sphinx = html_copy_source = html_use_index = False
html_static_path = ["tools/site.css"]
html_css_files = ["site.css"]
