"""One table across a study whose many experiments try their methods on different designs."""

from collections.abc import Sequence

import pandas as pd

from panelboot.display.table import Rate, Table
from panelboot.report.rejection import RejectionSection
from panelboot.report.section import Section

# Fewer findings than this can be read at a glance.
_FEWEST_EXPERIMENTS = 8


def overview(sections: Sequence[Section]) -> Table | None:
    parts = [section for section in sections if isinstance(section, RejectionSection)]
    if len(parts) < _FEWEST_EXPERIMENTS or len({part.level for part in parts}) > 1:
        return None
    sizes, powers = pd.concat(part.sizes for part in parts), pd.concat(part.powers for part in parts)
    if sizes.empty:
        return None
    level = parts[0].level
    low, high = round(0.8 * level, 12), round(1.2 * level, 12)
    rows = []
    for method in sizes["method"].unique():
        size, power = (rates.loc[rates["method"] == method, "value"] for rates in (sizes, powers))
        figures = (size - level).abs().mean(), size.min(), size.max(), power.mean()
        rows.append((method, int(size.count()), int(size.between(low, high).sum()), *map(Rate, figures)))
    columns = "method", "designs", f"within {low:g} to {high:g}", "mean distance", "lowest", "highest", "mean power"
    note = (
        f"A design is a cell with a true hypothesis, and the distance is that of its rejection rate from {level:g}. "
        "Power is over the other cells, and flatters a test that rejects too often."
    )
    return Table(columns, rows, f"Size and power in all {len(parts)} rejection experiments", [note])
