# Recomputes the cases that R's plm gave.
suppressMessages(library(plm))
source("tests/reference/scripts/cases.R")

estimates <- function(fit, cov = vcov(fit)) {
  list(coef = coef(fit), se = setNames(sqrt(diag(cov)), names(coef(fit))), nobs = length(residuals(fit)))
}

static <- function(formula, panel, options) {
  model <- c(ols = "pooling", fe = "within", between = "between", re = "random")[[options$estimator]]
  fit <- plm(formula, panel, model = model, effect = if (is.null(options$effects)) "individual" else "twoways")
  if (is.null(options$cov)) return(estimates(fit))
  type <- if (isFALSE(options$small_sample)) "HC0" else "sss"
  estimates(fit, switch(options$cov,
    pcse = vcovBK(fit, cluster = "time"),
    `driscoll-kraay` = vcovSCC(fit),
    `cluster-unit` = vcovHC(fit, type = type),
    `cluster-time` = vcovHC(fit, type = type, cluster = "time"),
    robust = vcovHC(fit, "white1", type)
  ))
}

mean_group <- function(formula, panel, options) {
  # Both functions evaluate their own call again, so they must be given values and not names.
  fit <- if (isTRUE(options$pooled)) {
    do.call("pcce", list(formula, panel, model = "p"))
  } else {
    model <- if (options$estimator == "mg") "mg" else "cmg"
    do.call("pmg", list(formula, panel, model = model, trend = isTRUE(options$trend)))
  }
  c(estimates(fit), list(also = list(cd = unname(pcdtest(residuals(fit))$statistic))))
}

anderson_hsiao <- function(panel, options) {
  instrument <- if (options$instrument == "level") "lag(n, 2)" else "lag(diff(n), 2)"
  formula <- paste("diff(n) ~ lag(diff(n)) + diff(w) + diff(k) - 1 |", instrument, "+ diff(w) + diff(k) - 1")
  fit <- plm(as.formula(formula), panel, model = "pooling")
  named <- function(values) setNames(values, c("lag(n, 1)", "w", "k"))
  list(
    coef = named(coef(fit)), se = named(sqrt(diag(vcovHC(fit)))), nobs = nobs(fit),
    also = list(se_iid = named(sqrt(diag(vcov(fit)))))
  )
}

gmm <- function(formula, panel, options) {
  lags <- sapply(options$instruments, function(range) paste0(range[1], ":", min(range[2], 99, na.rm = TRUE)))
  instruments <- paste0("lag(", names(lags), ", ", lags, ")", collapse = " + ")
  fit <- do.call("pgmm", list(
    as.formula(paste(formula, "|", instruments)), panel,
    effect = if (is.null(options$effects)) "individual" else "twoways",
    model = c("onestep", "twosteps")[options$steps],
    transformation = if (isTRUE(options$system)) "ld" else "d", collapse = isTRUE(options$collapse)
  ))
  overid <- sargan(fit)
  also <- list(n_instruments = ncol(fit$W[[1]]), overid_df = unname(overid$parameter))
  also[[c("j_at_one_step", "hansen")[options$steps]]] <- unname(overid$statistic)
  also$hansen_p <- unname(overid$p.value)
  also$se_uncorrected <- setNames(sqrt(diag(vcov(fit))), names(coef(fit)))
  if (!isTRUE(options$system)) { # for a system the stored tests are gretl's
    for (order in 1:2) also[[paste0("ar", order)]] <- c(unname(mtest(fit, order, vcov = vcovHC(fit))$statistic))
  }
  modifyList(estimates(fit, vcovHC(fit)), list(nobs = nobs(fit), also = also))
}

unit_root <- function(name, formula, panel, options) {
  panel$series <- eval(str2lang(formula), panel)
  series <- panel[!is.na(panel$series), ]$series
  exo <- if (options$trend) "trend" else "intercept"
  if (name == "cips") return(suppressWarnings(cipstest(series, options$lags, if (options$trend) "trend" else "drift")))
  if (name == "hadri") return(purtest(series, test = name, exo = exo, Hcons = options$heteroskedastic)$statistic)
  test <- c(llc = "levinlin", ips = "ips", `fisher-adf` = "madwu", `choi-pm` = "Pm", `choi-z` = "invnormal")[[name]]
  purtest(
    series, test = test, exo = exo, lags = options$lags, dfcor = name != "llc", p.approx = "MacKinnon1994"
  )$statistic
}

diagnostic <- function(name, text, panel, options) {
  fit <- function(model) plm(as.formula(text), panel, model = model)
  switch(name,
    `unit-effects` = pFtest(fit("within"), fit("pooling")),
    hausman = phtest(fit("within"), fit("random")),
    `serial-correlation` = pwfdtest(fit("fd"), h0 = "fe"),
    cd = pcdtest(fit("within"), test = "cd"),
    `cd-lm` = pcdtest(fit("within"), test = "lm"),
    poolability = pooltest(
      fit(if (is.null(options$intercepts)) "within" else "pooling"), pvcm(as.formula(text), panel, model = "within")
    ),
    granger = pgrangertest(
      as.formula(text), panel[complete.cases(panel[all.vars(as.formula(text))]), ],
      test = if (is.null(options$statistic)) "Ztilde" else "Zbar", order = options$lags
    ),
    unit_root(name, text, panel, options)
  )
}

files <- c("static.jsonl", "cce.jsonl", "gmm.jsonl", "poolability.jsonl", "unit_roots.jsonl")
check_cases(files, "^R plm|and plm output", function(case) {
  panel <- pdata.frame(case_frame(case), index = c(case$unit, case$time))
  if (!is.null(case$diagnostic)) {
    test <- diagnostic(case$diagnostic, case$formula, panel, case$options)
    df <- unname(test$parameter)
    return(list(statistic = unname(test$statistic), p_value = unname(test$p.value), also = list(df = df)))
  }
  switch(case$options$estimator,
    mg = , cce = mean_group(as.formula(case$formula), panel, case$options),
    `anderson-hsiao` = anderson_hsiao(panel, case$options),
    gmm = gmm(case$formula, panel, case$options),
    static(as.formula(case$formula), panel, case$options)
  )
})
