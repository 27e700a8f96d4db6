# Whether the panel selection model recovers known coefficients with each copula, and the size of Mundlak's test.
seed: 1979
experiments:
  - &recovery
    name: gaussian
    kind: estimation
    grid: {units: 300, periods: 5}
    terms: [Intercept, x, "selection:z"]
    replications: 100
    dgp: {name: selection, copula: gaussian, theta: 0.5}
    methods: {name: selection, model: {estimator: selection, selection: d ~ x + z, copula: gaussian, starts: 2}}

  - <<: *recovery
    name: clayton
    dgp: {name: selection, copula: clayton, theta: 1}
    methods: {name: selection, model: {estimator: selection, selection: d ~ x + z, copula: clayton, starts: 2}}

  - <<: *recovery
    name: frank
    dgp: {name: selection, copula: frank, theta: 3.3}
    methods: {name: selection, model: {estimator: selection, selection: d ~ x + z, copula: frank, starts: 2}}

  - <<: *recovery
    name: gumbel
    dgp: {name: selection, copula: gumbel, theta: 1.5}
    methods: {name: selection, model: {estimator: selection, selection: d ~ x + z, copula: gumbel, starts: 2}}

  - <<: *recovery
    name: joe
    dgp: {name: selection, copula: joe, theta: 1.9}
    methods: {name: selection, model: {estimator: selection, selection: d ~ x + z, copula: joe, starts: 2}}

  - <<: *recovery
    name: amh
    dgp: {name: selection, copula: amh, theta: 0.7}
    methods: {name: selection, model: {estimator: selection, selection: d ~ x + z, copula: amh, starts: 2}}

  - name: mundlak
    kind: rejection
    dgp: {name: selection}
    grid: {units: 300, periods: 5}
    model: {estimator: selection, selection: d ~ x + z, mundlak: true, starts: 1}
    tests:
      no means: mean(x) = mean(z) = selection:mean(x) = selection:mean(z) = 0
    replications: 400

  - &drawn
    name: bootstrap
    kind: rejection
    description: The test of a true slope, where the fitted model is the right one.
    dgp: {name: selection}
    grid: {units: 200, periods: 4}
    model: {estimator: selection, selection: d ~ x + z, starts: 1}
    methods: [asymptotic, unit]
    tests: {slope: x = 1}
    replications: 600
    draws: 39
    early_stopping: true

  - <<: *drawn
    name: bootstrap-wrong-model
    description: The test of a true slope, where the fit leaves out the units' effects on the outcome.
    dgp: {name: selection, selection_effect: 0}
    model: {estimator: selection, selection: d ~ x + z, starts: 1, effects: none}
