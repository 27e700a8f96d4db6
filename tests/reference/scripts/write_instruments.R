# Prints instruments.jsonl.
library(fixest)
setFixest_notes(FALSE)
setFixest_ssc(ssc(G.df = "conventional"))
guns <- read.csv("data/guns.csv")
covariances <- list(classical = "iid", robust = "hetero", cluster = ~state)
for (effects in c("", "state + year |", "state[year, density] + year |", "state + state[[year]] |")) {
  formula <- paste("log(violent) ~ log(income) |", effects, "log(prisoners) ~ male + afam")
  for (cov in names(covariances)) {
    fit <- feols(as.formula(formula), guns, weights = ~population, vcov = covariances[[cov]], fixef.tol = 1e-11)
    first <- fitstat(fit, "ivwald1")[[1]]
    cat(sprintf(
      paste0(
        '{"id": "fixest-%s-%s", "source": "R fixest %s", "data": "guns.csv", "unit": "state", "time": "year", ',
        '"formula": "%s", "options": {"estimator": "ols", "weights": "population", "cov": "%s"}, "nobs": %d, ',
        '"coef": {"log(prisoners)": %.12g}, "se": {"log(prisoners)": %.12g}, "first_stage": %.12g, "rtol": 1e-06}\n'
      ),
      gsub("[ |]", "", effects), cov, packageVersion("fixest"), formula, cov, nobs(fit), coef(fit)["fit_log(prisoners)"],
      se(fit)["fit_log(prisoners)"], first$stat
    ))
  }
}
