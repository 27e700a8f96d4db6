title: Which panel estimator?
description: >
  This study follows chapter 2 of Moundigbaye (2017). It compares eleven estimators of one slope, on errors that are
  calibrated to rolling windows of real panels. The calibration removes one-way or two-way effects. The regressor is
  either one window (corrected) or the mean of all windows (original). The data are 22 countries of the Penn World Table
  and two panels of US states. They stand in for Moundigbaye's own data, so the figures differ from the published ones.
seed: 2017
experiments:
  - &countries
    name: country-levels
    description: Output and capital per worker.
    kind: comparison
    data: {file: pwt10, unit: country, time: year, where: year >= 1951}
    formula: log(rgdpna / emp) ~ log(rnna / emp)
    grid:
      - {periods: [10, 15, 20, 25], units: [5, 10, 20]}
    effects: [unit, twoway]
    regressor: [corrected, original]
    replications: 1000

  - <<: *countries
    name: country-growth
    description: The growth of output and of capital.
    formula: diff(log(rgdpna)) ~ diff(log(rnna))

  - &states
    <<: *countries
    name: state-levels
    description: Gross state product and private capital per worker.
    data: {file: produc, unit: state, time: year}
    formula: log(gsp / emp) ~ log(pc / emp)
    grid:
      - {periods: [10, 15], units: [5, 10, 20, 48]}

  - <<: *states
    name: state-growth
    description: The growth of income per head, and of population.
    data: {file: guns, unit: state, time: year}
    formula: diff(log(income)) ~ diff(log(population))
    grid:
      - {periods: [10, 15, 20], units: [5, 10, 20, 51]}
