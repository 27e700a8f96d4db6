title: The bootstrap of Anderson-Hsiao and GMM
description: >
  This study measures how often each test rejects the true coefficient of the lagged outcome, and the true long-run
  effect. Each test is made both asymptotically and by a bootstrap that resamples units and recentres their moments. The
  units' variances differ. Collapsed instruments have one column for each lag.
seed: 1996
experiments:
  - name: size
    kind: rejection
    dgp: {name: dynamic, heteroskedastic: true}
    grid: [{units: 100, periods: 6, gamma: [0.5, 0.8]}, {units: 30, periods: 6, gamma: 0.5}]
    methods:
      - {name: anderson-hsiao, bootstrap: none, model: &iv {estimator: anderson-hsiao}}
      - {name: anderson-hsiao unit, bootstrap: unit, model: *iv}
      - {name: one step, bootstrap: none, model: &one {estimator: gmm, steps: 1}}
      - {name: one step unit, bootstrap: unit, model: *one}
      - {name: two steps, bootstrap: none, model: &two {estimator: gmm}}
      - {name: two steps unit, bootstrap: unit, model: *two}
      - {name: collapsed, bootstrap: none, model: &collapsed {estimator: gmm, collapse: true}}
      - {name: collapsed unit, bootstrap: unit, model: *collapsed}
      - {name: system, bootstrap: none, model: &system {estimator: gmm, system: true}}
      - {name: system unit, bootstrap: unit, model: *system}
    tests: {lag: lag(y) = gamma, long run: long_run(x) = 1}
    replications: 1000
    draws: 99
    early_stopping: true
