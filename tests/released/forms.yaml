# Every kind of experiment, on each source of samples and with each sort of procedure that the first release allowed.
seed: 3
experiments:
  - name: parks size
    kind: rejection
    data: &grunfeld {file: grunfeld, unit: firm, time: year}
    formula: &investment invest ~ value + capital
    model: {estimator: parks, slopes: unit}
    grid: {units: 3}
    tests: {equal: "value[General Motors] = value[US Steel]", joint: equal(capital)}
    methods: [asymptotic, wild, double, parametric, residual, parks-known, parks-pcse]
    innovations: skewed
    replications: 20
    draws: 19
  - name: static power
    kind: rejection
    data: *grunfeld
    formula: *investment
    model: {estimator: pcse, ar: common}
    tests: {zero: value = 0}
    alternative: [0, 1.5]
    alternative_in: std-errors
    methods:
      - asymptotic
      - parametric
      - residual
      - {name: by unit, bootstrap: wild, signs: unit}
      - {name: fe, model: {estimator: fe, cov: driscoll-kraay}}
      - {name: re, model: {estimator: re}}
    replications: 20
    draws: 19
  - name: effects
    kind: rejection
    data: *grunfeld
    formula: *investment
    model: {estimator: re, cov: cluster-unit}
    tests: {zero: capital = 0}
    innovations: time-varying
    replications: 20
    draws: 19
  - name: fixed lag
    kind: rejection
    data: *grunfeld
    formula: invest ~ lag(invest, 1) + value
    model: {estimator: fe, cov: cluster-unit}
    tests: {zero: value = 0}
    fixed_regressors: true
    innovations: heavy-tailed
    replications: 20
    draws: 19
  - name: nulls
    kind: rejection
    data: *grunfeld
    formula: invest ~ value
    diagnostic: [unit-effects, hausman, serial-correlation, heteroskedasticity, cd, poolability, kao, {name: granger, lags: 1}]
    replications: 6
    draws: 19
  - name: windows
    kind: comparison
    data: *grunfeld
    formula: *investment
    grid: [{units: 4, periods: 10}, {units: 9, periods: 8}]
    effects: [unit, twoway]
    regressor: [corrected, original]
    methods: [OLS, FGLSParks, PCSEParks]
    replications: 12
  - name: adjusted
    kind: comparison
    data: *grunfeld
    formula: *investment
    term: capital
    calibration: adjusted
    methods:
      - {name: fe, model: {estimator: fe}, bootstrap: wild}
      - {name: dummies, model: {estimator: fgls}, unit_dummies: true}
    replications: 12
    draws: 19
  - name: hypotheses
    kind: bootstrap
    data: *grunfeld
    formula: *investment
    model: {estimator: parks}
    grid: {units: 4}
    tests: {equal: value = capital}
    methods: [wild, double]
    draws: 39
  - name: inverted
    kind: bootstrap
    data: *grunfeld
    formula: *investment
    model: {estimator: parks}
    grid: {units: 4}
    terms: [value]
    tails: equal
    methods: [double, {name: fe, model: {estimator: fe}, bootstrap: none}]
    draws: 39
  - {name: normal, kind: bootstrap, data: *grunfeld, formula: *investment, model: {estimator: fe}, interval: normal, draws: 39}
  - name: percentile
    kind: bootstrap
    data: *grunfeld
    formula: invest ~ lag(invest, 1) + value
    model: {estimator: lsdvc}
    interval: percentile
    draws: 39
  - name: long run
    kind: bootstrap
    data: *grunfeld
    formula: invest ~ value
    model: {estimator: cs-ardl, cs_lags: 1}
    methods: [unit, wild]
    draws: 39
  - {name: diagnostics, kind: bootstrap, data: *grunfeld, formula: invest ~ value, diagnostic: [kao, granger], methods: [wild], draws: 39}
  - name: dynamic
    kind: estimation
    dgp: dynamic
    grid: {units: 12, periods: 8, gamma: [0.2, 0.6]}
    methods:
      - {name: LSDV, model: {estimator: fe}, bootstrap: none}
      - {name: LSDVc, model: {estimator: lsdvc}}
    approximations: true
    replications: 6
    draws: 19
  - {name: feedback, kind: estimation, dgp: {name: feedback, feedback: 0.3}, grid: {units: 20, periods: 5}, model: {estimator: gmm}, approximations: true, replications: 6}
  - name: long-run
    kind: estimation
    dgp: long-run
    grid: {units: 8, periods: 30}
    methods: [{name: dl, model: {estimator: cs-dl}}, {name: ardl, model: {estimator: cs-ardl}, bootstrap: wild}]
    replications: 4
    draws: 19
  - {name: error-correction, kind: rejection, dgp: error-correction, grid: {units: 6, periods: 20}, model: {estimator: vecm}, tests: {speed: adjustment = -0.3}, replications: 6}
  - name: two tests
    kind: rejection
    dgp: dynamic
    grid: {units: 12, periods: 8}
    tests: {lag: "lag(y, 1) = 0.5", x: x = 0.5}
    fixed_regressors: true
    methods: [{name: fe, model: {estimator: fe}}, {name: lsdvc, model: {estimator: lsdvc}}]
    replications: 6
    draws: 19
  - name: selection
    kind: rejection
    dgp: selection
    grid: {units: 12, periods: 3}
    model: {estimator: selection, selection: d ~ x + z, effects: none, starts: 1}
    tests: {slope: x = 1}
    replications: 6
  - {name: unit-root, kind: rejection, dgp: {name: unit-root, root: 0.8}, grid: {units: 10, periods: 20}, diagnostic: [ips, hadri], hypothesis_holds: false, replications: 6, draws: 19}
  - name: static design
    kind: comparison
    dgp: {name: static, rho: [0.2, 0.7], factors: 2, heteroskedasticity: 0.3, white_noise: 0.2, effects: 0.5}
    grid: {units: 4, periods: 12, missing: [0, 0.1], fixed_regressors: [true, false]}
    methods: [OLS, OLSClustt]
    replications: 10
  - name: wild options
    kind: rejection
    dgp: {name: clustered, clusters: 6, heteroskedasticity: 1, period_share: 0.1}
    grid: {units: 15, periods: 4}
    model: {estimator: ols, cluster: cluster}
    tests: {law: law = 0.3}
    level: 0.5
    methods:
      - {name: wild-jackknife, draws: all, tails: lower}
      - {name: webb, multipliers: webb}
      - {name: mammen, multipliers: mammen}
      - {name: normal, multipliers: normal, signs: unit}
    replications: 30
    draws: 19
  - name: laws of errors
    kind: comparison
    data: {file: grunfeld, unit: firm, time: year}
    formula: invest ~ value | firm
    model: {estimator: fe}
    errors: [white, mild, moderate, persistent, independent, unequal, falling-scale, slow-noise, slow-fast, cycle, long-memory]
    methods: [OLS]
    replications: 5
  - {name: placebo, kind: rejection, data: {file: grunfeld, unit: firm, time: year}, formula: invest ~ value, model: {estimator: pcse}, placebo: true, replications: 6, draws: 19}
  - {name: memory, kind: comparison, data: {file: grunfeld, unit: firm, time: year}, formula: invest ~ value, calibration: memory, methods: [OLS], replications: 6}
