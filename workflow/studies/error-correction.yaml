# How well dols, fmols, vecm and pmg do on a known error-correction model, and how often their tests reject the truth.
seed: 1987
experiments:
  - name: long-run
    kind: estimation
    description: The long-run slope, with errors that are correlated with the regressor's changes.
    dgp: {name: error-correction}
    grid: {units: 20, periods: [50, 200], adjustment: [-0.8, -0.3]}
    methods:
      - {name: within, model: {estimator: vecm}}
      - {name: group mean, model: {estimator: dols, leads: 2, lags: 2}}
      - {name: pooled, model: {estimator: dols, leads: 2, lags: 2, pooled: true}}
      - {name: group mean clustered, model: {estimator: dols, leads: 2, lags: 2, cov: cluster-unit}}
      - {name: pooled clustered, model: {estimator: dols, leads: 2, lags: 2, pooled: true, cov: cluster-unit}}
    terms: [x, long_run(x)]
    replications: 500

  - name: short-run
    kind: estimation
    description: The coefficients of the outcome's equation, estimated with and without instruments.
    dgp: {name: error-correction}
    grid: &sizes
      - {units: 20, periods: [50, 200]}
      - {units: 200, periods: 15}
    methods: &second-steps
      - {name: fixed effects, model: {estimator: vecm}}
      - {name: instrumented, model: {estimator: vecm, instrumented: true}}
    terms: [adjustment, "lag(diff(y), 1)", "lag(diff(x), 1)"]
    replications: 300

  - name: causality
    kind: rejection
    description: Tests of the true hypothesis that y does not cause x, in the long run or in the short run.
    dgp: {name: error-correction}
    grid: *sizes
    methods: *second-steps
    tests: &no-causality
      long-run: x:adjustment = 0
      short-run: x:lag(diff(y), 1) = 0
      joint: x:adjustment = 0, x:lag(diff(y), 1) = 0
    replications: 1000

  - name: common-shocks
    kind: rejection
    description: The tests that y does not cause x, where half of each error's variance is common to all units.
    dgp: {name: error-correction, common: 0.5}
    grid: {units: 20, periods: 70}
    methods:
      - {name: robust, model: {estimator: vecm}}
      - {name: cluster-time, model: {estimator: vecm, cov: cluster-time}}
    tests: *no-causality
    replications: 1000

  - &drawn
    name: causality-bootstrap
    kind: rejection
    description: The tests that y does not cause x, by the wild bootstrap, with and without common shocks.
    dgp: {name: error-correction}
    grid: {units: 20, periods: 70, common: [0, 0.5]}
    methods:
      - {name: robust, bootstrap: wild, model: {estimator: vecm}}
      - {name: cluster-time, bootstrap: wild, model: {estimator: vecm, cov: cluster-time}}
      - {name: by unit, bootstrap: wild, model: {estimator: vecm, short_run: unit}}
    tests: *no-causality
    replications: 1000
    draws: 99
    early_stopping: true

  - <<: *drawn
    name: causality-unlike-units
    description: >
      The bootstrap tests that y does not cause x, where each unit has its own dynamics and its own loading on a factor
      that the model leaves out.
    dgp: &unlike {name: unit-root, slope: 1, root: 0.7, factor: 1}
    formula: y ~ x
    grid: {units: 20, periods: 50}

  - &slopes
    <<: *drawn
    name: slope-bootstrap
    description: The test of the true long-run slope. With one lag, pmg lacks some of the process's dynamics.
    grid: {units: 20, periods: 50, common: [0, 0.5]}
    methods:
      - {name: dols, bootstrap: none, model: &dols {estimator: dols, leads: 2, lags: 2}}
      - {name: dols wild, bootstrap: wild, model: *dols}
      - {name: clustered wild, bootstrap: wild, model: {<<: *dols, cov: cluster-unit}}
      - {name: pooled wild, bootstrap: wild, model: {<<: *dols, pooled: true}}
      - {name: bic wild, bootstrap: wild, model: {estimator: dols, leads: bic, lags: bic}}
      - {name: fmols, bootstrap: none, model: {estimator: fmols}}
      - {name: fmols wild, bootstrap: wild, model: {estimator: fmols}}
      - {name: vecm wild, bootstrap: wild, model: {estimator: vecm}}
      - {name: pmg, bootstrap: none, model: &pmg {estimator: pmg, y_lags: 2, x_lags: 2, starts: 3}}
      - {name: pmg wild, bootstrap: wild, model: *pmg}
      - {name: pmg unit, bootstrap: unit, model: *pmg}
      - {name: one lag wild, bootstrap: wild, model: {estimator: pmg, starts: 3}}
      - {name: dols upper, bootstrap: wild, tails: upper, model: *dols}
      - {name: dols lower, bootstrap: wild, tails: lower, model: *dols}
      - {name: dols equal, bootstrap: wild, tails: equal, model: *dols}
      - {name: fmols upper, bootstrap: wild, tails: upper, model: {estimator: fmols}}
      - {name: fmols lower, bootstrap: wild, tails: lower, model: {estimator: fmols}}
      - {name: fmols equal, bootstrap: wild, tails: equal, model: {estimator: fmols}}
      - {name: vecm upper, bootstrap: wild, tails: upper, model: {estimator: vecm}}
      - {name: vecm lower, bootstrap: wild, tails: lower, model: {estimator: vecm}}
      - {name: vecm equal, bootstrap: wild, tails: equal, model: {estimator: vecm}}
    tests: {slope: long_run(x) = 1}

  - <<: *slopes
    name: slope-unlike-units
    description: >
      The test of the true long-run slope, where each unit has its own dynamics and its own loading on a factor.
    dgp: *unlike
    formula: y ~ x
    grid: {units: 20, periods: 50}
