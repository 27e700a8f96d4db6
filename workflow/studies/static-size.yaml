title: Size and power of the static estimators' tests
description: >
  This study sets each static estimator's default bootstrap beside its asymptotic test. The first eight experiments
  measure the size of fgls and pcse precisely. The others add power, panels with more units than periods, and the
  remaining estimators. In each experiment, the truth is the fit of its model to the real panel.
seed: 2020
experiments:
  - &grunfeld
    name: fgls-grunfeld
    kind: rejection
    data: {file: grunfeld, unit: firm, time: year}
    formula: invest ~ value + capital
    model: {estimator: fgls, errors: correlated, ar: common}
    tests: {value: value = 0, capital: capital = 0}
    replications: 10000
    draws: 199
  - &grunfeld-dummies {<<: *grunfeld, name: fgls-grunfeld-dummies, formula: invest ~ value + capital + C(firm)}
  - &gasoline
    <<: *grunfeld
    name: fgls-gasoline
    data: {file: gasoline, unit: country, time: year}
    formula: lgaspcar ~ lincomep + lrpmg + lcarpcap
    tests: {income: lincomep = 0, price: lrpmg = 0}
  - &gasoline-dummies
    <<: *gasoline
    name: fgls-gasoline-dummies
    formula: lgaspcar ~ lincomep + lrpmg + lcarpcap + C(country)

  - {<<: *grunfeld, name: pcse-grunfeld, model: &pcse {estimator: pcse, ar: common}}
  - {<<: *grunfeld-dummies, name: pcse-grunfeld-dummies, model: *pcse}
  - {<<: *gasoline, name: pcse-gasoline, model: *pcse}
  - {<<: *gasoline-dummies, name: pcse-gasoline-dummies, model: *pcse}

  - &power
    <<: *grunfeld
    name: fgls-power
    tests: {value: value = 0}
    alternative: [0, 0.02]
    methods: [asymptotic, parametric, residual, wild]
    replications: 2000
  - {<<: *power, name: pcse-power, model: *pcse, alternative: [0, 0.03]}

  # Ten states, and then all 48, over 17 years.
  - &states
    name: pcse-states
    kind: rejection
    data: {file: produc, unit: state, time: year}
    formula: log(gsp) ~ log(pc) + log(emp) + unemp
    model: *pcse
    grid: {units: [10, 48]}
    tests: {labour: log(emp) = 0.7}
    alternative: [0, 0.1]
    replications: 2000
    draws: 199
  - {<<: *states, name: fgls-states, model: {estimator: fgls, ar: common}, alternative: [0, 0.06]}
  - {<<: *states, name: ols-classical, model: {estimator: ols, cov: classical}, alternative: [0, 0.04]}
  - {<<: *states, name: ols-robust, model: {estimator: ols, cov: robust}, alternative: [0, 0.04]}
  - {<<: *states, name: ols-cluster-unit, model: {estimator: ols, cov: cluster-unit}, alternative: [0, 0.08]}
  - {<<: *states, name: ols-cluster-time, model: {estimator: ols, cov: cluster-time}, alternative: [0, 0.03]}
  - {<<: *states, name: ols-cluster-twoway, model: {estimator: ols, cov: cluster-twoway}, alternative: [0, 0.05]}
  - {<<: *states, name: ols-driscoll-kraay, model: {estimator: ols, cov: driscoll-kraay}, alternative: [0, 0.05]}
  - {<<: *states, name: fe-classical, model: {estimator: fe, cov: classical}, alternative: [0, 0.08]}
  - {<<: *states, name: fe-cluster-unit, model: {estimator: fe, cov: cluster-unit}, alternative: [0, 0.12]}
  - {<<: *states, name: fe-cluster-time, model: {estimator: fe, cov: cluster-time}, alternative: [0, 0.1]}
  - {<<: *states, name: fe-driscoll-kraay, model: {estimator: fe, cov: driscoll-kraay}, alternative: [0, 0.12]}
  - {<<: *states, name: fe-pcse, model: {estimator: fe, cov: pcse}, alternative: [0, 0.1]}
  - {<<: *states, name: re, model: {estimator: re}, alternative: [0, 0.08]}
  - {<<: *states, name: re-cluster-unit, model: {estimator: re, cov: cluster-unit}, alternative: [0, 0.1]}
  - {<<: *states, name: between, model: {estimator: between}, alternative: [0, 0.12]}
