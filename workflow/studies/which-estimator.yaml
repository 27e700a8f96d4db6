title: Which panel estimator?
description: >
  The design of chapter 2 of Moundigbaye (2017): eleven estimators of one slope, on errors calibrated to rolling windows
  of real panels, with one-way and two-way effects and with the corrected and the original regressor. The panels are
  22 countries of the Penn World Table and two of US states, standing in for the thesis's own, so the figures are not
  those that it prints.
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
