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
    description: Every unit is stationary, with an autoregressive root of 0.9.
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
    description: Both x and y - x have unit roots, so x and y are not cointegrated.
    dgp: {name: unit-root, slope: 1}
    formula: y ~ x
    diagnostic: [pedroni, kao]
  - <<: *cointegration
    name: cointegration power
    description: x has a unit root and y - x has a root of 0.9, so x and y are cointegrated.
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

  - &further
    <<: *cointegration
    name: westerlund size
    diagnostic: westerlund
    replications: 1000
  - <<: *further
    name: westerlund power
    description: x has a unit root and y - x has a root of 0.9, so x and y are cointegrated.
    dgp: {name: unit-root, slope: 1, root: 0.9}
    hypothesis_holds: false
    replications: 200

  - &options
    <<: *further
    name: options
    description: The size of some tests with other options than the defaults.
    methods: [asymptotic, wild]
    diagnostic:
      - {name: pedroni, label: pedroni demean, demean: true}
      - {name: kao, label: kao demean, demean: true}
      - {name: pedroni, label: pedroni no constant, constant: false}
      - {name: westerlund, label: westerlund no constant, constant: false}
  - <<: *options
    name: unit-root options
    dgp: {name: unit-root}
    formula: y
    diagnostic:
      - {name: ips, label: ips demean, demean: true}
      - {name: ips, label: ips t tests, lags: t-test}
      - {name: ips, label: ips no constant, constant: false}
      - {name: llc, label: llc no constant, constant: false}
  - <<: *options
    name: unbalanced llc
    description: The panel is unbalanced, with units that start late by up to half of the periods.
    dgp: {name: unit-root, late: 0.5}
    formula: y
    diagnostic: llc
  - <<: *options
    name: unbalanced kao
    description: The panel is unbalanced, with units that start late by up to half of the periods.
    dgp: {name: unit-root, slope: 1, late: 0.5}
    diagnostic: kao
  - <<: *options
    name: unequal drifts
    description: The units drift at rates from 0.5 to 1.5.
    dgp: {name: unit-root, slope: 1, drift: 1, drift_spread: 0.5}
    methods: [residual, wild]
    diagnostic: [kao, {name: kao, label: kao trend, trend: true}]
  - <<: *options
    name: causality in levels
    description: x and y are unrelated random walks.
    dgp: {name: unit-root}
    diagnostic: [granger, {name: granger, label: granger extra lag, extra_lag: true}]
