"""Panels of cointegrated variables."""

import numpy as np
import pandas as pd

from panelboot.studies.dgps.error_correction import ErrorCorrection


def cointegrated(seed=0, units=5, periods=40, ragged=False, **parameters):
    """y adjusts to x, and z is another random walk. If `ragged`, units start late and end early, and one has a gap."""
    generator = np.random.default_rng(seed)
    columns = ErrorCorrection(**parameters).sample(generator, units, periods).columns
    unit, time = np.indices((units, periods)).reshape(2, -1)
    z = generator.standard_normal((units, periods)).cumsum(axis=1)
    frame = pd.DataFrame(
        {"unit": unit, "time": time, "y": columns["y"].ravel(), "x": columns["x"].ravel(), "z": z.ravel()}
    )
    return frame[(time >= unit) & (time < periods - unit % 3) & ((unit != 1) | (time != 25))] if ragged else frame


def by_unit(frame):
    """Each unit's rows on the whole calendar."""
    return [rows.set_index("time").reindex(range(frame.time.max() + 1)) for _, rows in frame.groupby("unit")]
