title: LSDV and GMM when the outcome feeds back into a regressor
description: >
  This study measures the bias of fixed effects (LSDV) and GMM when a regressor responds to past errors or outcomes. It
  repeats Tables 3.3, 3.5 and 3.6 of Bun (2001), without their corrected LSDV. The methods marked "theory" give the
  leading term of each estimator's bias. GMM has one step, in orthogonal deviations or in levels, and its instruments
  are all lags, the nearest two, or the nearest one. Bun describes the estimator GMMpl(1) as using one lag, but two lags
  reproduce its published figures, so those figures are shown beside two lags. Where the error feeds back, the
  signal-to-noise ratios 1.143 and 2.857 give the variances in Table 3.2 of Bun (2001), although that table states a
  ratio of 2.
seed: 2001
experiments:
  - name: from-error
    kind: estimation
    dgp: {name: feedback, scheme: 1}
    grid:
      - {periods: 10, units: 20, rho: [0.5, 0.95], feedback: -1, signal: 1.143}
      - {periods: 10, units: 20, rho: [0.5, 0.95], feedback: 0, signal: 2}
      - {periods: 10, units: 20, rho: [0.5, 0.95], feedback: 1, signal: 2.857}
    methods: &methods
      - {name: lsdv, bootstrap: none, model: {estimator: fe}}
      - name: orthogonal-all
        bootstrap: none
        model: {estimator: gmm, steps: 1, transform: orthogonal, instruments: {y: [2, null], x: [1, null]}}
      - name: orthogonal-two
        bootstrap: none
        model: {estimator: gmm, steps: 1, transform: orthogonal, instruments: {y: [2, 3], x: [1, 2]}}
      - name: orthogonal-nearest
        bootstrap: none
        model: {estimator: gmm, steps: 1, transform: orthogonal, instruments: {y: [2, 2], x: [1, 1]}}
      - name: levels-all
        bootstrap: none
        model: {estimator: gmm, steps: 1, levels_only: true, instruments: {y: [2, null], x: [1, null]}}
      - name: levels-nearest
        bootstrap: none
        model: {estimator: gmm, steps: 1, levels_only: true, instruments: {y: [2, 2], x: [1, 1]}}
    approximations: true
    replications: 1000
    published: published/feedback-error.csv
  - name: from-outcome
    kind: estimation
    dgp: {name: feedback, scheme: 2}
    grid: {periods: 10, units: [20, 50], rho: [0.5, 0.95], feedback: [-1, 0, 1]}
    methods: *methods
    approximations: true
    replications: 1000
    published: published/feedback-outcome.csv
