title: Growth regressions with four kinds of p-value
description: >
  This study fits a growth regression in the layout of Table 5.5 of Moundigbaye (2017), with 12 countries over 15 years
  and an intercept and a trend for each country. The African data of that table are not available, so these are the
  first 12 countries of the bundled Penn World Table panel. As in Moundigbaye (2017), Parks here is FGLS with correlated
  errors and one autocorrelation for all countries, and lagged GDP per worker is held fixed in the bootstrap. That hides
  the bias of a dynamic model, so the p-value of the lag is not a valid test of convergence.
seed: 2017
experiments:
  - name: growth
    description: Growth of real GDP per worker, 2005 to 2019. Lagged GDP is held fixed in the bootstrap.
    kind: bootstrap
    data: {file: pwt10, unit: country, time: year, where: year >= 2004}
    formula: >-
      diff(log(rgdpna / emp)) ~ lag(log(rgdpna / emp), 1) + diff(log(rnna)) + log(hc) + diff(log(pop)) + labsh
      + C(country) + C(country):year
    grid: {units: 12}
    model: {estimator: fgls, errors: correlated, ar: common}
    terms:
      - lag(log(rgdpna / emp), 1)
      - diff(log(rnna))
      - log(hc)
      - diff(log(pop))
      - labsh
    methods:
      - {name: PCSE, model: {estimator: pcse, ar: common}, bootstrap: none}
      - {name: FGLS, model: {estimator: fgls, errors: heteroskedastic, ar: common}, bootstrap: none}
      - {name: Parks, bootstrap: parametric}
    tails: equal
    fixed_regressors: true
    draws: 9999
