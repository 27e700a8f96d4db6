"""A Sphinx extension that makes a site of pages without directives. Its navigation is the lists of the front page."""

import re
from pathlib import Path

from sphinx.application import Sphinx


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_directives)
    app.connect("build-finished", _write_entrance)


def _add_directives(app: Sphinx, name: str, source: list[str]) -> None:
    if name == app.config.root_doc:
        source[0] += "".join(map(_navigation, re.split(r"^## ", source[0], flags=re.MULTILINE)[1:]))
    elif not name.startswith("docs/"):  # A README is reached by the links to it.
        app.env.metadata[name]["orphan"] = True


def _navigation(section: str) -> str:
    caption, *_ = section.splitlines()
    entries = [f"{title} <{page}>" for title, page in re.findall(r"^- \[(.+?)\]\((.+?)\.md\)", section, re.MULTILINE)]
    return "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *entries, "```", ""])


def _write_entrance(app: Sphinx, error: Exception | None) -> None:
    """A web server looks for index.html at the top of the site."""
    redirection = f'<!doctype html><meta http-equiv="refresh" content="0; url={app.config.root_doc}.html">\n'
    Path(app.outdir, "index.html").write_text(redirection)
