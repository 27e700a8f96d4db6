# Size and power of the unit-root, cointegration and causality tests, with and without a common factor.
seed: 2007
experiments:
  - &size
    name: unit-root size
    description: Every unit has a unit root.
    kind: rejection
    dgp: {name: unit-root}
    grid: {periods: 50, units: 20, factor: [0, 1]}
    diagnostic: [llc, breitung, ips, fisher-adf, fisher-pp, choi-z, choi-pm, cips]
    methods: [asymptotic, residual, wild]
    replications: 1500
    draws: 79
  - <<: *size
    name: unit-root power
    description: Every unit has a root of 0.9.
    dgp: {name: unit-root, root: 0.9}
    hypothesis_holds: false
    replications: 200

  - &stationarity
    <<: *size
    name: stationarity size
    description: Every unit is stationary.
    dgp: {name: unit-root, root: 0}
    diagnostic: hadri
  - <<: *stationarity
    name: stationarity power
    description: Every unit has a unit root.
    dgp: {name: unit-root}
    hypothesis_holds: false
    replications: 200

  - &cointegration
    <<: *size
    name: cointegration size
    description: x and y - x have unit roots.
    dgp: {name: unit-root, slope: 1}
    formula: y ~ x
    diagnostic: [pedroni, kao]
  - <<: *cointegration
    name: cointegration power
    description: x has a unit root, and y - x a root of 0.9.
    dgp: {name: unit-root, slope: 1, root: 0.9}
    hypothesis_holds: false
    replications: 200

  - &causality
    <<: *size
    name: causality size
    description: x and y are stationary and unrelated.
    dgp: {name: unit-root, root: 0, x_root: 0}
    formula: y ~ x
    diagnostic: granger
  - <<: *causality
    name: causality power
    description: The lag of x enters y with a slope of 0.15.
    dgp: {name: unit-root, root: 0, x_root: 0, lagged_slope: 0.15}
    hypothesis_holds: false
    replications: 200
