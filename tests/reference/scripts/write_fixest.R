# Prints fixest.jsonl.
library(fixest)
setFixest_notes(FALSE)
whole <- read.csv("tests/reference/grunfeld11_gaps.csv")
# IBM and Chrysler keep one year each. Goodyear alone has 1954, and without that row it too has only one.
thinned <- paste(
  "(firm != 'IBM' or year == 1940) and (firm != 'Chrysler' or year == 1950)",
  "and (firm != 'Goodyear' or year >= 1953) and (firm == 'Goodyear' or year < 1954)"
)
samples <- list(whole = "year > 0", singletons = thinned)
covariances <- list(robust = "hetero", `cluster-unit` = ~firm, `cluster-time` = ~year, `cluster-twoway` = ~ firm + year)
effects <- list(unit = "firm", twoway = "firm + year")
for (sample in names(samples)) for (effect in names(effects)) for (cov in names(covariances)) {
  rows <- eval(parse(text = gsub(" or ", " | ", gsub(" and ", " & ", samples[[sample]]))), whole)
  fit <- feols(
    as.formula(paste("invest ~ value + capital |", effects[[effect]])), whole[rows, ],
    vcov = covariances[[cov]], ssc = ssc(G.df = "conventional")
  )
  cat(sprintf(
    paste0(
      '{"id": "fixest-%s-%s-%s", "source": "R fixest %s", "data": "grunfeld11_gaps.csv", "unit": "firm", ',
      '"time": "year", "where": "%s", "formula": "invest ~ value + capital", ',
      '"options": {"estimator": "fe", "effects": "%s", "cov": "%s"}, "nobs": %d, ',
      '"se": {"value": %.12g, "capital": %.12g}, "p_values": {"value": %.12g}, "rtol": 1e-06}\n'
    ),
    sample, effect, cov, packageVersion("fixest"), samples[[sample]], effect, cov, nobs(fit),
    se(fit)[1], se(fit)[2], pvalue(fit)[1]
  ))
}
