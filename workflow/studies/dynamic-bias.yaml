title: The bias of fixed effects in small dynamic panels, and its correction
description: >
  This study measures the bias of fixed effects with a lagged outcome, and how well the corrections remove it. It
  repeats Tables 2.1, 2.3 and 2.6 of Bun (2001), and tries the estimators of its chapter 4 on the same process. Bun does
  not state the signal-to-noise ratio or the size of the unit effects, so they are taken to be 2 and 1. The corrected
  estimators are taken to be of order 1. The methods gmm-1, gmm-5 and gmm-8 are one-step GMM, with at most 1, 5 and 8
  lagged levels as instruments in each period. The standard errors of Anderson-Hsiao and GMM are clustered by unit here,
  but not in Bun (2001).
seed: 2001
experiments:
  - name: estimators
    description: The bias and precision of each estimator, as in Table 2.1 of Bun (2001).
    kind: estimation
    dgp: dynamic
    grid: &grid
      - {periods: 20, units: 10, gamma: [0.2, 0.5, 0.8]}
      - {periods: 10, units: [10, 20], gamma: [0.2, 0.5, 0.8]}
    methods:
      - &lsdv {name: lsdv, bootstrap: none, model: {estimator: fe}}
      - {name: lsdvc-gmm, bootstrap: none, model: &from-gmm {estimator: lsdvc, order: 1, start: gmm, start_lags: 8}}
      - {name: lsdvc-ah, bootstrap: none, model: &from-ah {estimator: lsdvc, order: 1}}
      - {name: lsdvc-default, bootstrap: none, model: {estimator: lsdvc}}
      - &ah {name: anderson-hsiao, bootstrap: none, model: {estimator: anderson-hsiao}}
      - &gmm-1 {name: gmm-1, bootstrap: none, model: {estimator: gmm, steps: 1, instruments: {y: [2, 2]}}}
      - &gmm-5 {name: gmm-5, bootstrap: none, model: {estimator: gmm, steps: 1, instruments: {y: [2, 6]}}}
      - &gmm-8 {name: gmm-8, bootstrap: none, model: {estimator: gmm, steps: 1, instruments: {y: [2, 9]}}}
    average_over: gamma
    replications: 1000
    published: published/dynamic-bias-2.1.csv
  - name: approximations
    description: >
      The bias of fixed effects beside its approximations, as in Table 2.3 of Bun (2001). B0 to B3 are Kiviet's
      approximations, evaluated at the true values.
    kind: estimation
    dgp: dynamic
    grid: *grid
    methods: *lsdv
    approximations: true
    replications: 1000
    published: published/dynamic-bias-2.3.csv
  - name: coverage
    description: The coverage of each estimator's intervals when gamma is 0.5, as in Table 2.6 of Bun (2001).
    kind: estimation
    dgp: dynamic
    grid: [{periods: 20, units: 10}, {periods: 10, units: [10, 20]}]
    methods:
      - *lsdv
      - {name: lsdvc-gmm, bootstrap: parametric, model: *from-gmm}
      - {name: lsdvc-ah, bootstrap: parametric, model: *from-ah}
      - {name: lsdvc-default, bootstrap: parametric, model: {estimator: lsdvc}}
      - *ah
      - *gmm-1
      - *gmm-5
      - *gmm-8
    replications: 1000
    draws: 199
    published: published/dynamic-bias-2.6.csv
  - name: analytic
    description: >
      The size of tests with the variances of Table 2.6 of Bun (2001), which are analytic for the corrected estimator
      and classical for Anderson-Hsiao and GMM. The bootstrap is also tried with a correction that starts from fixed
      effects.
    kind: rejection
    dgp: dynamic
    grid: [{periods: 20, units: 10}, {periods: 10, units: [10, 20, 200]}]
    methods:
      - {name: lsdvc-analytic, bootstrap: none, model: {estimator: lsdvc, order: 1, cov: analytic}}
      - {name: lsdvc-parametric, bootstrap: parametric, model: {estimator: lsdvc}}
      - {name: lsdvc-from-lsdv, bootstrap: parametric, model: {estimator: lsdvc, start: lsdv}}
      - {name: anderson-hsiao, bootstrap: none, model: {estimator: anderson-hsiao, cov: classical}}
      - {name: gmm-8, bootstrap: none, model: {estimator: gmm, steps: 1, instruments: {y: [2, 9]}, cov: classical}}
    tests: {lag: lag(y) = gamma, long run: long_run(x) = 1}
    replications: 1000
    draws: 99
    early_stopping: true
  - name: generalised
    description: The estimators of chapter 4 of Bun (2001), where the units' variances differ.
    kind: estimation
    dgp: {name: dynamic, heteroskedastic: true}
    grid: {periods: 40, units: [5, 10]}
    methods:
      - {name: fglsdv-uncorrected, bootstrap: none, model: {estimator: fglsdv, corrected: false}}
      - {name: fglsdv, bootstrap: parametric, model: {estimator: fglsdv}}
      - {name: fglsdv-ordinary, bootstrap: parametric, model: {estimator: fglsdv, generalised: false}}
    replications: 1000
    draws: 199
