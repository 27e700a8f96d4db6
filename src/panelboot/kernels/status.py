"""Why a fit failed. Results store these numbers, so they never change their meaning."""

OK = 0
SINGULAR_SIGMA = 1
NOT_FINITE = 2
NOT_CONVERGED = 3
NO_VARIANCE = 4
REFUSED = 5
RAISED = 6
COLLINEAR_UNIT = 10

CAUSES = {
    SINGULAR_SIGMA: "the estimated Sigma is singular",
    NOT_FINITE: "the transformed regressors are collinear, or an estimate or statistic is not finite",
    NOT_CONVERGED: "the iterations did not converge",
    NO_VARIANCE: "an estimated variance is not positive",
    REFUSED: "the method refused the sample",
    RAISED: "a function of your own raised an exception",
    COLLINEAR_UNIT: "a unit's regressors are collinear with the averages, or an average has no values",
}
