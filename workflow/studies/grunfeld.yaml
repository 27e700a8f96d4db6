title: The Parks bootstrap on Grunfeld's investment data
description: >
  This study measures how often tests after the Parks estimator reject true hypotheses. It repeats Table 3.3 of
  Moundigbaye (2017), with the wild bootstrap added. That table has N = 10 at T = 11, where the estimated covariance of
  the errors across firms is singular, so this study has N = 9 there. The data are a reconstruction of Moundigbaye's
  version of Grunfeld's panel, which differs from the usual one in three values.
seed: 1002
experiments:
  - name: size
    kind: rejection
    data: {file: grunfeld_hgl, unit: firm, time: year}
    formula: invest ~ value + capital
    model: {estimator: parks, slopes: unit}
    grid:
      - {periods: 20, units: [5, 7, 10]}
      - {periods: 11, units: [2, 5, 9]}
    tests:
      g1: value[General Motors] = 0
      g2: value[General Motors] = value[US Steel]
      g3: value[General Motors] = value[US Steel], capital[General Motors] = capital[US Steel]
    methods: [asymptotic, parametric, residual, wild]
    replications: 1000
    draws: 999
    published: published/grunfeld.csv
