"""Which rows share a multiplier, and how multipliers turn fitted errors into new ones."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from panelboot.errors import DataError, FormulaError, OptionError, suggestion
from panelboot.formula.design import Design, Groups
from panelboot.formula.evaluation import group_codes
from panelboot.formula.parts import cluster_variables
from panelboot.typing import Floats


class Flips(NamedTuple):
    """Each of the `groups` shares a multiplier.

    If a share of each row's error is `carried` over from the row before, only the rest is multiplied.
    """

    groups: Groups
    carried: Floats | None = None  # (rows,)

    def apply(self, multipliers: Floats, series: Floats) -> Floats:
        """One draw's multipliers, to each of the series (count, rows)."""
        if self.carried is None:
            return np.asarray(series * multipliers[self.groups.codes])
        innovations = (series - self.carried * np.roll(series, 1, axis=1)) * multipliers[self.groups.codes]
        recursion = np.array([np.ones_like(self.carried), -np.roll(self.carried, -1)])
        return np.asarray(lapack.dtbtrs(recursion, innovations.T, uplo="L")[0].T)


def column_groups(design: Design, signs: str, owner: str) -> Groups:
    """The rows that share a value of what `signs` names."""
    try:
        variables = cluster_variables(signs, design.panel.frame.columns)
        codes = [group_codes(variable, design.panel)[design.rows] for variable in variables]
    except (FormulaError, DataError):
        hint = suggestion(signs, ["unit", "period", "observation", *map(str, design.panel.frame.columns)])
        raise OptionError(f"Unknown signs for {owner}: {signs!r:.60}. {hint}") from None
    if len(missing := np.flatnonzero(np.min(codes, axis=0) < 0)):
        raise DataError(
            f"{signs} is missing in {len(missing):,} of the fit's rows, which so have no sign. The first is "
            f"{design.panel.describe_row(design.rows[missing[0]])}. Fill it in, or leave such rows out of the fit."
        )
    if (groups := design.groups(signs, variables)).size < 2:
        raise OptionError(f"{signs} is the same in every row, which leaves a draw one sign. Use other signs.")
    return groups
