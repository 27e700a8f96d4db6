title: Nonlinear hypotheses, and the LM and LR statistics
description: >
  This study measures the size and power of the Wald, LM and LR statistics after Parks and FGLS, and the size of
  two-sided and one-sided tests of nonlinear hypotheses. The errors first follow the fitted model, and then a law that
  the estimator does not assume.
seed: 1977
experiments:
  - &statistics
    name: statistics
    kind: rejection
    data: {file: grunfeld, unit: firm, time: year}
    formula: log(invest) ~ log(value) + log(capital)
    model: &parks {estimator: parks}
    grid: {units: [5, 10]}
    tests: {value: log(value) = 0.5}
    methods:
      - {name: wald, bootstrap: none}
      - {name: lm, bootstrap: none, statistic: lm}
      - {name: lr, bootstrap: none, statistic: lr}
      - {name: wald wild, bootstrap: wild}
      - {name: lm wild, bootstrap: wild, statistic: lm}
      - {name: lr wild, bootstrap: wild, statistic: lr}
    alternative: [0, 5]
    alternative_in: std-errors
    replications: 1000
    draws: 99
    early_stopping: true
  - {<<: *statistics, name: statistics-fgls, model: {estimator: fgls, errors: correlated, ar: common}}
  - <<: *statistics
    name: statistics-wrong-model
    errors: slow-noise
    alternative: 0
    methods:
      - {name: wald wild, bootstrap: wild}
      - {name: lm wild, bootstrap: wild, statistic: lm}
      - {name: lr wild, bootstrap: wild, statistic: lr}
      - {name: wald wild-arma, bootstrap: wild-arma}
      - {name: lm wild-arma, bootstrap: wild-arma, statistic: lm}
      - {name: lr wild-arma, bootstrap: wild-arma, statistic: lr}

  - &ratio
    name: ratio
    description: Tests of the ratio and of the product of two slopes.
    kind: rejection
    data: {file: produc, unit: state, time: year}
    formula: log(gsp) ~ log(pc) + log(emp)
    model: {estimator: fe, cov: cluster-unit}
    grid: {units: [12, 48]}
    tests: {ratio: log(emp) / log(pc) = 3, product: log(emp) * log(pc) = 0.16}
    methods:
      - asymptotic
      - wild
      - {name: upper, bootstrap: wild, tails: upper}
      - {name: lower, bootstrap: wild, tails: lower}
    replications: 1000
    draws: 99
    early_stopping: true
  - <<: *ratio
    name: ratio-wrong-model
    description: >
      Tests of the ratio and of the product with two-way clusters, where the errors are persistent and correlated across
      units.
    errors: slow-noise
    model: {estimator: fe, cov: cluster-twoway}
    methods:
      - asymptotic
      - wild-arma
      - {name: upper, bootstrap: wild-arma, tails: upper}
      - {name: lower, bootstrap: wild-arma, tails: lower}
