title: Parks against panel-corrected standard errors
description: >
  This study follows Beck and Katz (1995). The Parks estimator promises more precision than least squares when the
  units' errors are correlated. But it estimates so many covariances that its standard errors are far too small, unless
  T is much larger than N. The designs hold the regressor fixed. They resemble those of Beck and Katz, but are not the
  same.
seed: 1995
experiments:
  - name: overconfidence
    kind: comparison
    description: >
      Overconfidence is the true standard deviation of the estimates over the reported standard error, times 100.
      Least squares with panel-corrected standard errors is the yardstick of efficiency.
    dgp: {name: static, correlation: 0.25, regressor_correlation: 0.25, heteroskedasticity: 0.3}
    grid:
      - {units: 10, periods: [12, 20, 30, 40]}
      - {units: 15, periods: [17, 20, 30, 40]}
      - {units: 20, periods: [22, 30, 40]}
    methods:
      - {name: PCSE, model: {estimator: pcse, ar: none}}
      - {name: Parks, model: {estimator: fgls, errors: correlated, ar: none}}
      - {name: Parks with bootstrap, model: {estimator: fgls, errors: correlated, ar: none}, bootstrap: wild}
    replications: 2000
    draws: 199
    early_stopping: true
    curves: periods
    tables:
      - title: Overconfidence
        rows: [units, periods]
        measures: overconfidence
        where: {method: [PCSE, Parks]}
        digits: 0
      - {title: The coverage of 95% intervals, rows: [units, periods], measures: coverage}

  - name: efficiency
    kind: comparison
    description: >
      Parks loses to least squares where the units' errors are uncorrelated, and gains with their correlation and with T.
    dgp: {name: static, regressor_correlation: 0.25}
    grid: {units: 15, periods: [20, 30, 40], correlation: [0, 0.25, 0.5, 0.75]}
    common_random_numbers: true
    methods:
      - {name: PCSE, model: {estimator: pcse, ar: none}}
      - {name: Parks, model: {estimator: fgls, errors: correlated, ar: none}}
    replications: 2000
    curves: correlation
    tables:
      - title: The root mean squared error of Parks, with least squares as 100
        rows: periods
        columns: correlation
        measures: efficiency
        where: {method: Parks}
        digits: 0

  - name: autocorrelation
    kind: comparison
    description: >
      Parks also estimates an autocorrelation for each unit, whereas Beck and Katz (1995) advise one for all units. Here
      the units' true autocorrelations differ.
    dgp: {name: static, rho: [0.3, 0.9], correlation: 0.25, regressor_rho: 0.7, regressor_correlation: 0.25}
    grid: {units: 15, periods: [20, 30, 40, 80]}
    methods:
      - {name: PCSE with one rho, model: {estimator: pcse, ar: common}}
      - {name: PCSE with unit rhos, model: {estimator: pcse, ar: unit}}
      - {name: Parks, model: {estimator: parks}}
    replications: 2000
    curves: periods
