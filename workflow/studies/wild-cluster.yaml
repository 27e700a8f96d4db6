title: Size of clustered tests with few, unequal or few treated clusters
description: >
  Every hypothesis in this study is true. The largest cluster has about seven times as many units as the smallest, and a
  cluster's units share persistent shocks, which the fixed effects do not absorb. The samples come from a simulated
  design, and not from a fit to real data.
seed: 2023
experiments:
  - &few
    name: few-clusters
    description: >
      Half of the clusters are treated by passing a law. The regressor x is skewed, and the errors' spread grows with
      it.
    kind: rejection
    dgp: {name: clustered, heteroskedasticity: 1}
    grid: {units: 200, periods: 6, clusters: [6, 12, 50]}
    model: {estimator: ols, cluster: cluster}
    tests: {law: law = 0, x: x = 0}
    methods:
      - asymptotic
      - &jackknife {name: jackknife errors, bootstrap: none, model: {estimator: ols, cluster: cluster, cov: jackknife}}
      - wild
      - &webb {name: wild webb, bootstrap: wild, multipliers: webb}
      - wild-jackknife
      - {name: wild-jackknife webb, bootstrap: wild-jackknife, multipliers: webb}
    replications: 4000
    draws: 399
  - <<: *few
    name: few-treated
    description: Only 1, 2, 4 or 8 of the 50 clusters are treated by passing a law.
    dgp: {name: clustered, clusters: 50}
    grid: {units: 200, periods: 6, treated: [1, 2, 4, 8]}
    tests: {law: law = 0}
    methods: [asymptotic, *jackknife, wild, wild-jackknife, {name: wild by unit, bootstrap: wild, signs: unit}]
  - <<: *few
    name: instrument
    description: >
      The regressor w is endogenous, and z is its instrument. Half of the variance of the first stage's errors comes
      from the outcome's errors.
    dgp: clustered
    formula: y ~ 1 | unit + time | w ~ z
    tests: {w: w = 0}
    methods: [asymptotic, wild, *webb]
  - <<: *few
    name: two-way
    description: A fifth of each variable's variance comes from shocks to a whole period.
    dgp: {name: clustered, period_share: 0.2}
    grid: [{units: 100, periods: 10, clusters: 50}, {units: 50, periods: 20, clusters: 12}]
    model: {estimator: ols, cluster: [cluster, time]}
    tests: {x: x = 0}
    methods: [asymptotic, wild]
