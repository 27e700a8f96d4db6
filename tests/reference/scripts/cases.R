# Compares the stored cases of one program with what it gives now.

case_frame <- function(case) {
  own <- file.path("tests/reference", case$data)
  read.csv(if (file.exists(own)) own else file.path("data", case$data))
}

# The figures of a case as one named vector, with the terms spelt alike whichever program named them.
figures <- function(case) {
  parts <- intersect(c("coef", "se", "nobs", "statistic", "p_value", "summary", "also"), names(case))
  flat <- unlist(case[parts])
  setNames(flat, gsub(" ", "", sub("(Intercept)", "Intercept", names(flat), fixed = TRUE)))
}

# `recompute` takes a case and returns its figures in the same layout. Those that it leaves out are listed.
check_cases <- function(files, source, recompute) {
  lines <- unlist(lapply(file.path("tests/reference", files), readLines))
  cases <- Filter(function(case) grepl(source, case$source), lapply(lines, jsonlite::fromJSON))
  differing <- 0
  for (case in cases) {
    stored <- figures(case)
    found <- figures(recompute(case))
    absent <- setdiff(names(stored), names(found))
    if (length(absent)) cat(case$id, "not recomputed:", absent, "\n")
    both <- intersect(names(stored), names(found))
    stopifnot(length(both) > 0)
    off <- both[!(abs(found[both] - stored[both]) <= case$rtol * abs(stored[both]))]
    cat(sprintf("%s %s: stored %.12g, found %.12g\n", case$id, off, stored[off], found[off]), sep = "")
    differing <- differing + (length(off) > 0)
  }
  cat(length(cases), "cases,", differing, "differ\n")
  quit(status = differing > 0)
}
