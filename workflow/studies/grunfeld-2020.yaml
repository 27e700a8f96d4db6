title: The Parks bootstrap against GLS and PCSE
description: >
  This study repeats Tables 1 and 2 of Moundigbaye et al. (2020), with the wild bootstrap added and twice the
  replications. Those tables have N = 10 at T = 11, where the estimated covariance of the errors across firms is
  singular, so this study has N = 9 there. The data are a reconstruction of the authors' version of Grunfeld's panel,
  which differs from the usual one in three values.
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
