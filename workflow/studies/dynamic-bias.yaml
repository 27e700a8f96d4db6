title: The bias of fixed effects in small dynamic panels, and its correction
description: >
  Tables 2.1, 2.3 and 2.6 of Bun (2001), and chapter 4's estimators on the same process. The thesis does not state its
  signal or the size of its unit effects; 2 and 1 are taken. Its corrected estimators are taken to be of order 1.
  gmm-1, gmm-5 and gmm-8 have one step and at most so many lagged levels a period. Our errors of Anderson-Hsiao and GMM
  are clustered by unit, and the thesis's are not.
seed: 2001
experiments:
  - name: estimators
    description: Table 2.1.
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
    description: Table 2.3. B0 to B3 are Kiviet's approximations at the true values.
    kind: estimation
    dgp: dynamic
    grid: *grid
    methods: *lsdv
    approximations: true
    replications: 1000
    published: published/dynamic-bias-2.3.csv
  - name: coverage
    description: Table 2.6, with gamma 0.5.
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
    description: The analytic variance of Table 2.6 and its classical errors of IV and GMM, and a further start.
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
    description: Chapter 4's estimators, where the units' variances differ.
    kind: estimation
    dgp: {name: dynamic, heteroskedastic: true}
    grid: {periods: 40, units: [5, 10]}
    methods:
      - {name: fglsdv-uncorrected, bootstrap: none, model: {estimator: fglsdv, corrected: false}}
      - {name: fglsdv, bootstrap: parametric, model: {estimator: fglsdv}}
      - {name: fglsdv-ordinary, bootstrap: parametric, model: {estimator: fglsdv, generalised: false}}
    replications: 1000
    draws: 199
