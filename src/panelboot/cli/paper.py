"""The flags of `panelboot fit` that make a table or a figure for a paper."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from panelboot.cli.flags import add_option_flags, given
from panelboot.display.table import Table, format_of
from panelboot.errors import OptionError
from panelboot.options import parse
from panelboot.public import warn
from panelboot.results.column import Column
from panelboot.results.figures import figure_of
from panelboot.results.paper.options import FigureOptions, RowOptions, TableOptions
from panelboot.results.side_by_side import side_by_side

_RENAMED = {"order": "row_order"}  # --order is an option of lsdvc


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "With any of these, the coefficients are bootstrapped whenever anything is."
    group = parser.add_argument_group("tables and figures for a paper", about)
    about = "also write the table to a .tex, .docx, .xlsx, .html, .md, .txt, .csv or .json; repeatable"
    group.add_argument("--out", metavar="FILE", action="append", help=about)
    group.add_argument(
        "--plot", metavar="FILE", help="draw the estimates and their intervals into a .pdf, .png or .svg"
    )
    group.add_argument("--headings", metavar="TEXT", action="append", help="the name of each model in turn; repeatable")
    add_option_flags(group, {"table": TableOptions}, renamed=_RENAMED)
    add_option_flags(group, {"figure": FigureOptions}, without=RowOptions.model_fields)


class Layout:
    """What those flags ask for. It is checked before any model is fitted."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._arguments, self._files = arguments, [Path(own) for own in arguments.out or ()]
        of_table, of_figure = (
            {
                name: value
                for name in own.model_fields
                if (value := getattr(arguments, _RENAMED.get(name, name))) is not None
            }
            for own in (TableOptions, FigureOptions)
        )
        if (idle := given(arguments, ("xlabel", "ylabel"))) and not arguments.plot:
            raise OptionError(f"--{next(iter(idle))} needs --plot. Add it, or leave this out.")
        for path in self._files:
            format_of(path)
        self._of_table, self._of_figure = parse(TableOptions, of_table, "fit"), parse(FigureOptions, of_figure, "fit")
        self.has_table = bool(of_table or self._files or arguments.headings)
        self.is_asked_for = self.has_table or bool(arguments.plot)

    def headings(self, count: int) -> Sequence[str]:
        headings = self._arguments.headings or [f"({number + 1})" for number in range(count)]
        if len(headings) != count:
            raise OptionError(f"There are {count} model(s) and {len(headings)} --headings. Give one for each model.")
        return headings

    def table(self, columns: Sequence[Column]) -> Table:
        made, warnings = side_by_side(columns, self._of_table)
        warn(warnings)
        for path in self._files:
            made.save(path)
        return made

    def draw(self, columns: Sequence[Column]) -> None:
        if self._arguments.plot:
            warn(figure_of(columns, self._of_figure, self._arguments.plot)[1])
