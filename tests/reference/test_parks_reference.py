"""Moundigbaye (2017), Tables 3.1 and 3.2, computed there in SAS and printed to three decimals."""

import pytest
from support import EQUAL_SLOPES, fit_grunfeld, grunfeld_frame

HYPOTHESES = "value[General Motors] = 0", EQUAL_SLOPES, f"{EQUAL_SLOPES}, capital[General Motors] = capital[US Steel]"
PRINTED = {
    (5, 20): ([32.214, 1.226, 1.340], [0.432, 0.450, 0.499, 0.014, -0.211]),
    (7, 20): ([42.713, 2.073, 2.553], [0.493, 0.466, 0.489, 0.026, -0.169, 0.102, 0.122]),
    (10, 20): ([50.709, 12.274, 17.278], [0.535, 0.536, 0.513, 0.034, -0.201, 0.163, 0.120, 0.373, 0.357, 0.487]),
    (2, 11): ([23.949, 22.572, 23.049], [0.560, 0.285]),
    (5, 11): ([23.729, 31.911, 32.489], [0.563, 0.360, 0.304, -0.393, -0.201]),
}


@pytest.mark.parametrize(("units", "periods"), PRINTED)
def test_wald_statistics_and_rho_match_the_thesis(units, periods):
    wald, rho = PRINTED[units, periods]
    fit = fit_grunfeld(grunfeld_frame("grunfeld_hgl", units, periods))
    assert [fit.test(text, bootstrap="none").statistic for text in HYPOTHESES] == pytest.approx(wald, abs=0.00051)
    assert list(fit.rho) == pytest.approx(rho, abs=0.00051)
