# Prints residuals_and_roots.jsonl.
suppressMessages({library(plm); library(lmtest)})
frame <- read.csv("data/grunfeld.csv")
panel <- pdata.frame(frame, index = c("firm", "year"))
write_case <- function(id, package, diagnostic, formula, options, statistic, p_value, more = "") {
  p <- if (is.na(p_value)) "" else sprintf(', "p_value": %.15g', p_value)
  writeLines(sprintf(
    '{"id": "%s", "source": "R %s %s", "data": "grunfeld.csv", "unit": "firm", "time": "year", "diagnostic": "%s", "formula": "%s", "options": {%s}, "statistic": %.15g%s%s}',
    id, package, packageVersion(package), diagnostic, formula, options, statistic, p, more
  ))
}

for (lags in 0:1) {
  found <- purtest(panel$value, test = "levinlin", exo = "none", lags = lags)$statistic
  write_case(paste0("llc-none-", lags), "plm", "llc", "value", sprintf('"constant": false, "lags": %d', lags), found$statistic, found$p.value)
  found <- purtest(panel$value, test = "madwu", exo = "none", lags = lags, dfcor = TRUE, p.approx = "MacKinnon1994")$statistic
  write_case(paste0("fisher-none-", lags), "plm", "fisher-adf", "value", sprintf('"constant": false, "lags": %d', lags), found$statistic, found$p.value)
}
found <- suppressWarnings(cipstest(panel$value, lags = 1, type = "none"))
write_case("cips-none-1", "plm", "cips", "value", '"constant": false, "lags": 1', found$statistic, NA)

for (firm in c("General Motors", "IBM")) for (lags in c(1, 4)) for (form in c("F", "Chisq")) {
  rows <- frame[frame$firm == firm, ]
  rows$last <- c(NA, head(rows$invest, -1))
  found <- bgtest(invest ~ last + value, order = lags, type = form, data = rows[-1, ])
  options <- sprintf('"lags": %d, "statistic": "%s"', lags, if (form == "F") "f" else "lm")
  write_case(paste("bg", firm, lags, form), "lmtest", "breusch-godfrey", "invest ~ lag(invest) + value", options, found$statistic, found$p.value, sprintf(', "of_unit": "%s"', firm))
}
