"""The site's own extensions, on a manual of two pages. `make docs` builds the real one."""

import re
import subprocess
import sys

import pytest
from support.manual import DOCS


def build(folder, page):
    (folder / "docs").mkdir()
    (folder / "docs" / "index.md").write_text("# Manual\n\n## Guides\n\n- [Short name](page.md)\n")
    (folder / "docs" / "page.md").write_text(f"# Page\n\n{page}\n")
    (folder / "README.md").write_text("# Read me\n\n## Limits\n")
    flags = "--quiet", "--fail-on-warning", "--conf-dir", DOCS
    return subprocess.run(
        [sys.executable, "-m", "sphinx", *flags, ".", "build"], cwd=folder, capture_output=True, text=True
    )


pytestmark = pytest.mark.slow


def test_a_page_has_formulas_navigation_and_links_but_fetches_nothing(tmp_path):
    done = build(tmp_path, "See [the limits](../README.md#limits) of $\\hat\\beta_i$.\n\n$$\\frac{a}{b}$$")
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "build" / "docs" / "page.html").read_text()
    assert re.findall(r'<math [^>]*display="(\w+)"', page) == ["inline", "block"]
    assert re.search(r"Guides.*Short name", page, re.DOTALL) and 'href="../README.html#limits"' in page
    assert not re.search(r'<(script|link|img)[^>]*"(https?:)?//', page)


def test_a_bad_formula_or_link_fails_the_build(tmp_path):
    done = build(tmp_path, "$\\bogus x$, $\\left( x$, [a page](absent.md) and [a heading](../README.md#absent)")
    assert done.returncode == 1
    assert [part for part in ("\\bogus", "cannot be typeset", "absent.md", "'absent'") if part not in done.stderr] == []
