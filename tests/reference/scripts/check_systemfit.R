# Recomputes the cases that R's systemfit gave.
suppressMessages({library(systemfit); library(plm)})
source("tests/reference/scripts/cases.R")

check_cases("static.jsonl", "^R systemfit", function(case) {
  frame <- case_frame(case)
  pooled <- is.null(case$options$slopes)
  fit <- systemfit(
    as.formula(case$formula), "SUR", data = pdata.frame(frame, index = c(case$unit, case$time)), pooled = pooled,
    methodResidCov = "noDfCor", maxiter = if (isTRUE(case$options$iterate)) 5000 else 1, tol = 1e-12
  )
  # systemfit calls a coefficient "General.Motors_value", and repeats a pooled one for every unit.
  terms <- sub(".*_", "", names(coef(fit)))
  if (!pooled) terms <- sprintf("%s[%s]", terms, chartr(".", " ", sub("_.*", "", names(coef(fit)))))
  list(coef = setNames(coef(fit), terms), se = setNames(sqrt(diag(vcov(fit))), terms))
})
