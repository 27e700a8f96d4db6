# The study whose results and dry runs make.py pickles: one small experiment for each kind of summary.
seed: 1
experiments:
  - name: size
    kind: rejection
    data: &grunfeld {file: grunfeld, unit: firm, time: year}
    formula: &investment invest ~ value + capital
    model: {estimator: pcse}
    tests: {zero: value = 0}
    alternative: [0, 1.5]
    alternative_in: std-errors
    replications: 10
    draws: 19
  - name: choice
    kind: comparison
    data: *grunfeld
    formula: *investment
    methods: [OLS, PCSEParks]
    replications: 10
  - name: intervals
    kind: bootstrap
    data: *grunfeld
    formula: *investment
    model: {estimator: pcse}
    draws: 39
  - name: bias
    kind: estimation
    dgp: dynamic
    grid: {units: 12, periods: 8, gamma: [0.2, 0.6]}
    methods: [{name: LSDV, model: {estimator: fe}, bootstrap: none}]
    replications: 6
