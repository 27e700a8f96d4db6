"""Write the generated pages of docs/reference. `make reference` runs this."""

from pathlib import Path

import command_page
import library_pages
import option_pages

FOLDER = Path(__file__).parents[1] / "reference"
PAGES = {
    "functions.md": library_pages.functions,
    "results.md": library_pages.results,
    "errors.md": library_pages.errors,
    "estimators.md": option_pages.estimators,
    "diagnostics.md": option_pages.diagnostics,
    "processes.md": option_pages.processes,
    "reading.md": option_pages.reading,
    "site.md": option_pages.site,
    "study-keys.md": option_pages.study_keys,
    "commands.md": command_page.commands,
}
_NOTICE = "---\n\n*`make reference` writes this page from the code. To change the page, change the code.*"


def page_text(name: str) -> str:
    return "\n\n".join([*filter(None, PAGES[name]()), _NOTICE]) + "\n"


if __name__ == "__main__":
    for name in PAGES:
        (FOLDER / name).write_text(page_text(name), encoding="utf-8", newline="\n")
