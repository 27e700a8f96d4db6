title: A quick trial
description: >
  This study does a few seconds' work, to show that a machine runs panelboot. It is too small to draw conclusions from.
seed: 1
experiments:
  - name: size
    kind: rejection
    data: &grunfeld {file: grunfeld, unit: firm, time: year}
    formula: invest ~ value + capital
    model: {estimator: parks, slopes: unit}
    grid:
      - {periods: 20, units: [5, 10]}
    tests:
      equal: value[General Motors] = value[US Steel]
    methods: [asymptotic, parametric, residual, wild]
    replications: 200
    draws: 199

  - name: power
    kind: rejection
    data: *grunfeld
    formula: invest ~ value + capital
    model: {estimator: parks, slopes: unit}
    grid:
      - {units: 5}
    tests:
      zero: value[General Motors] = 0
    alternative: [0, 0.03, 0.06, 0.09]
    methods: [asymptotic, wild]
    replications: 200
    draws: 199

  - name: observed
    kind: bootstrap
    data: *grunfeld
    formula: invest ~ value + capital
    model: {estimator: parks, slopes: unit}
    tests:
      equal: value[General Motors] = value[US Steel]
    methods: [wild]
    draws: 9999
