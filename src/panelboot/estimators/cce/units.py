"""The units' regressions on the observed data. Cells are (units, T), zero where there is no row."""

from functools import cached_property

import numpy as np
import pandas as pd

from panelboot.estimators.cce.equation import Equation
from panelboot.estimators.cce.sample import UnitSample
from panelboot.formula.design import Design
from panelboot.inference.bootstrap.refitting import Refits
from panelboot.inference.model import unit_table
from panelboot.kernels.cce.mean_group import Combined, Ratios, combine
from panelboot.kernels.cce.moments import observed_moments
from panelboot.kernels.simd.lanes import from_groups, to_groups
from panelboot.kernels.status import COLLINEAR_UNIT, OK
from panelboot.simulation.errors import PanelErrors
from panelboot.simulation.process import Regression
from panelboot.stats.basis import unpack
from panelboot.stats.effects import Effects
from panelboot.stats.grid import Grid
from panelboot.stats.rank import dependent_column, rounded_columns
from panelboot.stats.regression.stacked import inverse
from panelboot.stats.rounding import Rounding
from panelboot.stats.series.autoregression import largest_roots
from panelboot.typing import Floats


class UnitFits:
    def __init__(self, equation: Equation, sample: UnitSample) -> None:
        self.sample, self.grid = sample, Grid(sample.design)
        self.terms, self.ratios = equation.terms, equation.ratios
        self._names, self.regressors = ([own.name for own in part] for part in (equation.columns, equation.regressors))
        observed = observed_moments(sample.layout, self.grid.shape[1])
        self.moments, self._partialled = np.ascontiguousarray(observed.moments[0, ..., 0]), observed.partialled
        found = self.combine(self.ratios, len(self.moments))
        self._rounded = self._collinear_but_for_rounding()
        self.collinear = np.union1d(np.flatnonzero(np.isnan(found.flaws)), list(self._rounded)).astype(np.intp)
        self.estimates, self.covariance = found.estimates, unpack(found.covariance)
        self.values, self.coefficients = found.values, found.coefficients
        self.degrees = sample.lengths[0] - observed.ranks - self.ratios.own

    def combine(self, ratios: Ratios, parts: int = 1) -> Combined:
        """Without lanes, and unless `parts` is 3 without the jackknife."""
        weights = to_groups(np.ones((1, self.grid.shape[0])))
        found = combine(to_groups(self.moments[None, :parts]), weights, self.sample.lengths[:parts], ratios)
        estimates, covariance, *by_unit = (array[..., 0].copy() for array in found)
        return Combined(estimates[0], covariance[0], *by_unit)

    def refits(self, moments: Floats, weights: Floats, count: int, keeps_units: bool) -> Refits:
        """From drawn moments. Draws that keep the units are made from coefficients without a jackknife."""
        found = combine(moments, weights, self.sample.lengths, self.ratios)
        deviations = from_groups(found.estimates, count) - (self._plain.estimates if keeps_units else self.estimates)
        status = np.where(np.isfinite(deviations).all(axis=1), OK, COLLINEAR_UNIT).astype(np.int8)
        return Refits(deviations, unpack(from_groups(found.covariance, count)), status)

    def unit_draws(self, moments: Floats, count: int) -> tuple[Floats, Floats]:
        """From the moments of wild draws, the units' deviations and their variances, each (count, units, terms).

        Signs leave the errors' variances as they are, and the pooled terms' part in a variance is held fixed too.
        """
        products, weights = unpack(from_groups(moments, count)[:, 0]), to_groups(np.ones((1, self.grid.shape[0])))
        groups = [
            combine(moments[at : at + 1], weights, self.sample.lengths, self.ratios) for at in range(len(moments))
        ]
        values = from_groups(np.array([own.values for own in groups]), count)
        coefficients = from_groups(np.array([own.coefficients for own in groups]), count)
        return values - self._plain.values, self._own_variances(products, coefficients)[0] + self._pooled_variances

    @cached_property
    def _plain(self) -> Combined:
        return self.combine(self.ratios)

    @cached_property
    def error_variances(self) -> Floats:
        return np.asarray((self.residuals**2).sum(axis=1) / self.degrees)

    @cached_property
    def residuals(self) -> Floats:
        whole = self._partialled[0, :, self.sample.layout.instruments :]
        return np.asarray(whole[:, -1] - (self.coefficients[:, None] @ whole[:, :-1])[:, 0])

    def autoregression(self, shift: Floats | float = 0.0) -> Floats:
        """(units, lags): the coefficients on the outcome's lags in the equation for its level."""
        layout = self.sample.layout
        weights = layout.outcome_weights[layout.instruments : len(layout.columns), 1:]
        return np.asarray((self.coefficients + shift) @ weights[:-1] - weights[-1])

    def terms_at(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Each unit's terms (units, terms) at these coefficients, and their gradients (units, terms, regressors)."""
        above, below, _ = self.ratios
        divisors = coefficients @ below[:, :-1].T + below[:, -1]
        ratios = (coefficients @ above[:, :-1].T + above[:, -1]) / divisors
        return ratios, (above[:, :-1] - ratios[..., None] * below[:, :-1]) / divisors[..., None]

    def step(self, shift: Floats) -> Floats:
        """(units or 1, regressors): all units' coefficients move alike, so that the terms move by about `shift`."""
        gradients, divides = self.terms_at(self.coefficients)[1].mean(axis=0), self.ratios[1][:, :-1] != 0
        # A coefficient that divides moves only as the terms without a divisor say.
        linear, free = ~divides.any(axis=1), ~divides.any(axis=0)
        step = np.linalg.lstsq(gradients[linear], shift[linear])[0]
        step[free] += np.linalg.lstsq(gradients[:, free], shift - gradients @ step)[0]
        return np.asarray(step[None], float)

    def regression(self, design: Design, shift: Floats, intercepts: bool) -> Regression:
        """On the rows of `design`, with the terms moved by about `shift`."""
        fitted, layout, step = self.sample.design, self.sample.layout, self.step(shift)
        change = np.vecdot(step[fitted.unit_codes % len(step)], layout.columns[layout.instruments : -1].T)
        # Units that have `intercepts` of their own keep their levels.
        mean = fitted.y - self.grid.gather(self.residuals) + (Effects(fitted).remove(change) if intercepts else change)
        errors = PanelErrors(fitted, np.zeros(self.grid.shape[0]), np.sqrt(self.error_variances))
        dynamics, truth = self.autoregression(step), self.terms_at(self.coefficients + step)[0].mean(axis=0)
        named = dict(zip(self.terms, truth.tolist(), strict=True))
        return Regression(design, mean, errors, dynamics if dynamics.size else None, fitted, truth=named)

    def largest_roots(self) -> Floats:
        return largest_roots(self.autoregression()[:, None])

    def scores(self) -> Floats:
        """(parts, units, regressors, T): how each moment of a regressor with the outcome depends on the outcome."""
        count = self.sample.layout.instruments
        instruments, regressors = self._partialled[:, :, :count], self._partialled[:, :, count:-1]
        if count:
            basis = np.linalg.qr(instruments.mT)[0]
            regressors = regressors @ basis @ basis.mT
        return np.ascontiguousarray(regressors / self.sample.lengths[:, :, None, None])

    def structural_errors(self, deterministic: int) -> Floats:
        """The residuals plus the part that the averages explain. So many of the first controls are deterministic."""
        layout = self.sample.layout
        columns = self.grid.spread(layout.columns[layout.instruments :])
        errors = columns[-1] - np.einsum("ik,kit->it", self.coefficients, columns[:-1])
        paths = layout.totals[:, :deterministic].sum(axis=0)[:, layout.periods]
        paths /= layout.counts[:, :deterministic].sum(axis=0)[:, layout.periods]
        basis = np.linalg.qr(self.grid.spread_columns(paths.T))[0]
        return np.asarray((errors - (errors[:, None] @ basis @ basis.mT)[:, 0]) * self.grid.cells.present)

    def redundant_column(self) -> str | None:
        """The regressor or instrument that adds nothing in the first collinear unit, if it can be told."""
        layout, unit = self.sample.layout, self.collinear[0]
        if unit in self._rounded:
            return self._rounded[unit]
        raw = np.linalg.norm(layout.columns[:, self.sample.design.unit_codes == unit], axis=1)
        partialled = self._partialled[0, unit]
        partialled = partialled * (np.linalg.norm(partialled, axis=1) > 1e-10 * raw)[:, None]
        for start, stop in (layout.instruments, -1), (0, layout.instruments):
            if found := dependent_column(partialled[start:stop].T):
                return self._names[start + found[0]]
        return None

    def table(self) -> pd.DataFrame:
        variances = self._own_variances(unpack(self.moments[0]), self.coefficients)[0] + self._pooled_variances
        return unit_table(self.sample.design, self.terms, self.values, variances)

    def _collinear_but_for_rounding(self) -> dict[int, str]:
        """The units that the kernel would fit to rounding errors, each with the regressor at fault."""
        design, first, own = self.sample.design, self.sample.layout.instruments, self.ratios.own
        names, cells = self._names[first:-1], self._partialled[0, :, first:-1].mT
        if own < len(names):
            pooled = cells[self.grid.cells.present > 0]
            if np.isfinite(pooled).all() and (found := dependent_column(pooled, Rounding(design, names))):
                return dict.fromkeys(range(len(cells)), names[found[0]])
        controls = len(self.sample.layout.controls)
        units = rounded_columns(cells[..., :own], Rounding(design, names[:own], controls))
        return {unit: names[column] for unit, column in units.items()}

    def _own_variances(self, moments: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
        """(..., units, terms) from each unit's classical covariance; and the terms' slopes in the pooled ones."""
        own, gradients = self.ratios.own, self.terms_at(coefficients)[1]
        solved = gradients[..., :own] @ inverse(moments[..., :own, :own])
        variances = np.vecdot(solved, gradients[..., :own]) * (self.error_variances / self.sample.lengths[0])[:, None]
        return variances, gradients[..., own:] - solved @ moments[..., :own, own:-1]

    @cached_property
    def _pooled_variances(self) -> Floats | float:
        """What the pooled coefficients add to those."""
        own, k = self.ratios.own, self.coefficients.shape[1]
        if own == k:
            return 0.0
        identity, slopes = np.eye(k + 1), self._own_variances(unpack(self.moments[0]), self.coefficients)[1]
        pooled = unpack(self.combine(Ratios(identity[own:k], identity[[k] * (k - own)], own)).covariance)
        return np.asarray(np.vecdot(slopes @ pooled, slopes))
