title: The long-run effect of capital on output per worker
description: >
  This study follows the examples of Ditzen (2019), whose data on debt and inflation are not available. It uses 22
  countries of the bundled Penn World Table panel, from 1950 to 2019. CS-ARDL averages a ratio over the countries, so a
  country near a unit root can dominate it, and the notes name such countries. CS-DL and the pooled error correction do
  not divide country by country.
seed: 2019
experiments:
  - name: all-countries
    kind: bootstrap
    data: {file: pwt10, unit: country, time: year}
    formula: log(rgdpna / emp) ~ log(rnna / emp) + log(hc)
    model: {estimator: cs-ardl}
    terms:
      - long_run(log(rnna / emp))
      - long_run(log(hc))
    methods:
      - {name: CS-DL, model: {estimator: cs-dl}, bootstrap: unit}
      - {name: CS-ARDL, bootstrap: unit}
      - {name: CS-ARDL wild, bootstrap: wild}
      - {name: CS-ECM pooled, model: {estimator: cs-ecm, pooled: true}, bootstrap: unit}
    draws: 9999
  - name: without-norway
    description: The long-run effect without Norway, whose estimated autoregressive root is 1.002.
    kind: bootstrap
    data: {file: pwt10, unit: country, time: year, where: country != "Norway"}
    formula: log(rgdpna / emp) ~ log(rnna / emp) + log(hc)
    model: {estimator: cs-ardl}
    terms:
      - long_run(log(rnna / emp))
      - long_run(log(hc))
      - adjustment
    draws: 9999
