title: The Parks bootstrap against GLS and PCSE
description: >
  Tables 1 and 2 of Moundigbaye, Messemer, Parks and Reed (2020), with the wild bootstrap added and twice the
  replications. The paper has N = 10 at T = 11, where Sigma is singular; this study has N = 9. The data are a
  reconstruction of the authors' version of Grunfeld's panel, which differs from the usual one in three cells.
seed: 2020
experiments:
  - name: size
    kind: rejection
    data: {file: grunfeld_hgl, unit: firm, time: year}
    formula: invest ~ value + capital
    model: {estimator: parks, slopes: unit}
    grid:
      - {periods: 20, units: [5, 10]}
      - {periods: 11, units: [5, 9]}
    tests:
      r1: value[General Motors] = 0
      r2: value[General Motors] = value[US Steel]
      r3: Intercept[General Motors] = Intercept[US Steel], value[General Motors] = value[US Steel]
    methods: [parks-known, asymptotic, residual, parks-pcse, wild]
    replications: 1000
    draws: 499
    published: published/grunfeld-2020.csv
