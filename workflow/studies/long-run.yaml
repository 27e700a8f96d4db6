title: Long-run effects in panels with a common factor
description: >
  This study uses the ARDL(2, 1) design of Ditzen (2019), in which the units' long-run effects have a mean of 1. Ditzen
  does not state several parameters, so the study reproduces the pattern of the published results and not their digits.
  The manual lists the values that are assumed.
seed: 2019
experiments:
  - name: accuracy
    description: >
      Bias and coverage on the grid of Ditzen (2019). CS-DL with one difference keeps its bias as T grows, and CS-ARDL
      loses it.
    kind: estimation
    dgp: {name: long-run}
    grid: {periods: [40, 50, 100, 150, 200], units: [40, 50, 100, 150, 200]}
    terms: long_run(x)
    methods:
      - {name: CS-DL 1 difference, model: {estimator: cs-dl, x_lags: 1, full_sample: true}, bootstrap: none}
      - {name: CS-DL, model: {estimator: cs-dl, full_sample: true}, bootstrap: none}
      - {name: CS-ARDL, model: {estimator: cs-ardl, y_lags: 2, full_sample: true}, bootstrap: unit}
    replications: 200
    draws: 99
  - name: coverage
    description: Resampling units against the recursive wild bootstrap, with equal and with unequal long-run effects.
    kind: estimation
    dgp: {name: long-run}
    grid: {periods: 100, units: 50, theta_sd: [0, 0.2, 0.8]}
    terms: long_run(x)
    model: {estimator: cs-ardl, y_lags: 2}
    methods: [unit, wild]
    replications: 1000
    draws: 199
  - name: coverage-fixed
    description: The wild bootstrap of Ditzen (2019), with a sign for each observation and the regressors held fixed.
    kind: estimation
    dgp: {name: long-run}
    grid: {periods: 100, units: 50, theta_sd: [0, 0.2, 0.8]}
    terms: long_run(x)
    model: {estimator: cs-ardl, y_lags: 2}
    methods: wild
    fixed_regressors: true
    replications: 1000
    draws: 199
  - name: size
    description: The size of each long-run estimator's default bootstrap test, where the units' slopes differ.
    kind: rejection
    dgp: {name: long-run}
    grid: {periods: 100, units: 50}
    methods:
      - {name: cs-dl, model: {estimator: cs-dl}, bootstrap: unit}
      - {name: cs-ardl, model: {estimator: cs-ardl, y_lags: 2}, bootstrap: unit}
      - {name: cs-ecm, model: {estimator: cs-ecm, y_lags: 2}, bootstrap: unit}
    tests: {long run: long_run(x) = 1}
    replications: 1000
    draws: 99
    early_stopping: true
  - name: static-size
    description: >
      The size of the default bootstrap tests of mg and cce in a static model with persistent errors, without and with
      common factors.
    kind: rejection
    dgp: {name: static, rho: 0.5, regressor_rho: 0.5, heteroskedasticity: 0.3, fixed_regressors: false}
    grid: {periods: 50, units: 30, factors: [0, 1]}
    methods: [{name: mg, model: {estimator: mg}, bootstrap: unit}, {name: cce, model: {estimator: cce}, bootstrap: unit}]
    tests: {slope: x = 1}
    replications: 1000
    draws: 99
    early_stopping: true
