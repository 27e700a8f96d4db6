title: The Parks bootstrap on Grunfeld's investment data
description: >
  Table 3.3 of Moundigbaye (2017), with the wild bootstrap added. The thesis has N = 10 at T = 11, where Sigma is
  singular; this study has N = 9. The data are a reconstruction of the thesis's version of Grunfeld's panel, which
  differs from the usual one in three cells.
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
