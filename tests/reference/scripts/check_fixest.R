# Recomputes the cases of clustered.jsonl that R's fixest gave.
library(fixest)
source("tests/reference/scripts/cases.R")
setFixest_notes(FALSE)

check_cases("clustered.jsonl", "^R fixest", function(case) {
  frame <- case_frame(case)
  options <- case$options
  cov <- if (!is.null(options$cluster)) reformulate(options$cluster) else if (is.null(options$cov)) "iid" else "hetero"
  weights <- if (is.null(options$weights)) rep(1, nrow(frame)) else frame[[options$weights]]
  fit <- feols(
    as.formula(gsub("lag(", "l(", case$formula, fixed = TRUE)), frame, vcov = cov, panel.id = c(case$unit, case$time),
    weights = weights, ssc = ssc(G.df = "conventional"), fixef.tol = 1e-11
  )
  named <- function(values) setNames(c(values), sub("^fit_", "", names(values)))
  list(
    coef = named(coef(fit)), se = named(se(fit)), nobs = nobs(fit),
    summary = list(r_squared = r2(fit, "r2")[[1]], within_r_squared = r2(fit, "wr2")[[1]])
  )
})
