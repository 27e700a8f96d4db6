title: The size of poolability tests in dynamic panels
description: >
  This study measures how often tests that all units share their slopes reject when the units do share them, which
  should be 5% of the time. Its first two experiments repeat Tables 5.4 and 5.5 of Bun (2001), with twice the
  replications. The first has equal error variances and the standard test. The second has unequal variances, the
  generalised test and its recursive bootstrap.
seed: 2001
experiments:
  - name: standard
    kind: rejection
    dgp: {name: dynamic, effect: 0}
    grid: &grid
      rho: [0.8, 1.0]
      gamma: [0.2, 0.8]
      periods: [20, 50]
      units: [2, 5, 10, 20]
    diagnostic: {name: poolability, label: standard}
    methods: [asymptotic]
    replications: 2000
    published: published/poolability-5.4.csv
  - name: generalised
    kind: rejection
    dgp: {name: dynamic, effect: 0, heteroskedastic: true}
    grid: *grid
    diagnostic: {name: poolability, label: generalised, errors: heteroskedastic}
    methods: [asymptotic, residual]
    replications: 2000
    draws: 99
    published: published/poolability-5.5.csv
  - name: corrected
    description: >
      The bootstrap that draws from a bias-corrected fit, in the designs where the plain bootstrap does worst. It tests
      all slopes, and then the slope of x alone.
    kind: rejection
    dgp: {name: dynamic, effect: 0, heteroskedastic: true}
    grid: {rho: [0.8, 1.0], gamma: [0.2, 0.8], periods: 20, units: [5, 10, 20]}
    diagnostic:
      - {name: poolability, label: all slopes, errors: heteroskedastic, corrected: true}
      - {name: poolability, label: x alone, errors: heteroskedastic, corrected: true, terms: x}
    methods: [residual]
    replications: 2000
    draws: 99
  - &by-unit
    name: by-unit
    description: The tests on each unit's own regression, with a lagged outcome.
    kind: rejection
    dgp: {name: dynamic, heteroskedastic: true}
    grid: {periods: [20, 50], units: [10, 50]}
    diagnostic: [slope-homogeneity, breusch-godfrey, jarque-bera]
    replications: 2000
  - <<: *by-unit
    name: by-unit-static
    description: >
      The tests on each unit's own regression, without a lagged outcome. Where rho is 0.5, the errors are serially
      correlated.
    dgp: {name: static, heteroskedasticity: 0.3, regressor_rho: 0.8, fixed_regressors: false}
    grid: {periods: [20, 50], units: 50, rho: [0, 0.5]}
    diagnostic: [slope-homogeneity, jarque-bera]
