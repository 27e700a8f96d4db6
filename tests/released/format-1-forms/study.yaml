# The study behind results.h5 and tables/: every kind and form of experiment that ../format-1 lacks.
seed: 1
experiments:
  - name: double
    kind: bootstrap
    data: &grunfeld {file: grunfeld, unit: firm, time: year}
    formula: &investment invest ~ value + capital
    model: {estimator: parks}
    grid: {units: 4}
    tests: {equal: value = capital}
    methods: [double]
    draws: 39
  - name: side by side
    kind: bootstrap
    data: *grunfeld
    formula: *investment
    model: {estimator: parks}
    grid: {units: 4}
    terms: [value]
    tails: equal
    methods: [double, {name: fe, model: {estimator: fe}, bootstrap: none}]
    draws: 39
  - name: long run
    kind: bootstrap
    data: *grunfeld
    formula: invest ~ value
    model: {estimator: cs-ardl, cs_lags: 1}
    terms: [long_run(value)]
    methods: [unit, wild]
    draws: 39
  - name: corrected
    kind: bootstrap
    data: *grunfeld
    formula: invest ~ lag(invest, 1) + value
    model: {estimator: lsdvc}
    draws: 39
  - name: diagnostics
    kind: bootstrap
    data: *grunfeld
    formula: invest ~ value
    diagnostic: [kao, {name: granger, lags: 1}]
    methods: [wild]
    draws: 39
  - name: unit root
    kind: bootstrap
    data: *grunfeld
    formula: log(invest)
    diagnostic: ips
    draws: 39
  - name: power
    kind: rejection
    data: *grunfeld
    formula: *investment
    model: {estimator: fe}
    tests: {zero: value = 0}
    alternative: [0, 0.02]
    methods: [asymptotic]
    replications: 10
  - name: size of diagnostics
    kind: rejection
    data: *grunfeld
    formula: invest ~ value
    diagnostic: [cd, poolability, granger]
    replications: 10
    draws: 19
  - name: comparison
    kind: comparison
    data: *grunfeld
    formula: *investment
    grid: {units: 4, periods: [8, 12]}
    methods: [OLS, FGLShet]
    replications: 10
  - name: bias
    kind: estimation
    dgp: dynamic
    grid: {units: 12, periods: 8, gamma: [0.2, 0.6]}
    methods:
      - {name: LSDV, model: {estimator: fe}, bootstrap: none}
      - {name: LSDVc, model: {estimator: lsdvc}}
    approximations: true
    average_over: gamma
    published: published.csv
    replications: 10
    draws: 19
  - name: refused
    kind: rejection
    dgp: selection
    grid: {units: 12, periods: 3}
    model: {estimator: selection, selection: d ~ x + z, effects: none, starts: 1}
    tests: {slope: x = 1}
    replications: 10
  - name: power of diagnostics
    kind: rejection
    dgp: {name: unit-root, root: 0.8}
    grid: {units: 10, periods: 20}
    diagnostic: [ips, cips]
    hypothesis_holds: false
    replications: 10
    draws: 19
