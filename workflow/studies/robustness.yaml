title: The Parks bootstrap on other panels
description: >
  This study tries the Parks bootstrap in the four designs of Table 3 of Moundigbaye et al. (2020). Their data on aid,
  tourism and taxes are not available, so public panels of the same shapes stand in for them. Since the published rates
  come from other data, compare their pattern and not their digits. Where T = N + 1, the estimated covariance of the
  errors across units is singular, so those cells have one unit fewer.
seed: 2021
experiments:
  - name: a-growth-and-saving
    description: >
      A regression of growth on the saving rate in African countries stands in for the data on aid and growth.
    kind: rejection
    data: {file: sumhes, unit: country, time: year}
    formula: diff(log(gdp)) ~ sr
    model: &model {estimator: parks, slopes: unit}
    grid:
      - {periods: 25, units: [5, 10, 15, 20, 23]}
    tests:
      r1: sr[ALGERIA] = 0
      r2: sr[ALGERIA] = sr[ANGOLA]
      r3: Intercept[ALGERIA] = Intercept[ANGOLA], sr[ALGERIA] = sr[ANGOLA]
    methods: &methods [parks-known, asymptotic, residual, parks-pcse, wild]
    replications: 500
    draws: 499
    published: published/robustness-a.csv

  - name: b-crime
    description: >
      A regression of violent crime on seven regressors in US states stands in for the data on tourism and crime in
      Italian provinces.
    kind: rejection
    data: {file: guns, unit: state, time: year}
    formula: log(violent) ~ log(prisoners) + log(income) + log(population) + density + afam + cauc + male
    model: *model
    grid:
      - {periods: 18, units: [5, 10, 15, 16]}
    tests:
      r1: log(prisoners)[Alabama] = 0
      r2: log(prisoners)[Alabama] = log(prisoners)[Alaska]
      r3: Intercept[Alabama] = Intercept[Alaska], log(prisoners)[Alabama] = log(prisoners)[Alaska]
    methods: *methods
    replications: 500
    draws: 499
    published: published/robustness-b.csv

  - name: c-growth-and-capital
    description: >
      A regression of growth per head on the growth of capital, from 1961 to 2000, stands in for the data on taxes and
      growth across countries. The panel has 22 countries, whereas Moundigbaye et al. (2020) go up to 25.
    kind: rejection
    data: &countries {file: pwt10, unit: country, time: year, where: year >= 1960}
    formula: diff(log(rgdpna / pop)) ~ diff(log(rnna))
    model: *model
    grid: &forty-years
      - {periods: 40, units: [5, 10, 15, 20, 22]}
    tests:
      r1: diff(log(rnna))[Australia] = 0
      r2: diff(log(rnna))[Australia] = diff(log(rnna))[Austria]
      r3: Intercept[Australia] = Intercept[Austria], diff(log(rnna))[Australia] = diff(log(rnna))[Austria]
    methods: *methods
    replications: 500
    draws: 499
    published: published/robustness-c.csv

  - name: d-employment-and-schooling
    description: >
      A regression of employment growth on human capital in the same countries stands in for the data on taxes and
      growth in US states, since no bundled panel of states has 40 years.
    kind: rejection
    data: *countries
    formula: diff(log(emp)) ~ hc
    model: *model
    grid: *forty-years
    tests:
      r1: hc[Australia] = 0
      r2: hc[Australia] = hc[Austria]
      r3: Intercept[Australia] = Intercept[Austria], hc[Australia] = hc[Austria]
    methods: *methods
    replications: 500
    draws: 499
    published: published/robustness-d.csv
