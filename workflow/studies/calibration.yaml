title: The size and power of the Parks bootstraps on real designs
description: >
  72 designs from six panels: levels, whose errors persist, and growth rates, whose errors do not; common and unit
  slopes; T/N from 1.1 to 10. Each of the four laws of innovations meets every kind of design. The double scheme was
  chosen on grunfeld, produc and sumhes, and confirmed on gasoline, guns and pwt10.
seed: 2026
experiments:
  - &shared
    name: grunfeld-levels-common
    kind: rejection
    methods: [asymptotic, parametric, residual, wild, double]
    replications: 10000
    draws: 199
    alternative: [0, 4]
    alternative_in: std-errors
    data: {file: grunfeld, unit: firm, time: year}
    formula: invest ~ value + capital
    model: {estimator: parks, slopes: common}
    grid: [{units: 2, periods: 20}, {units: 5, periods: 10}, {units: 10, periods: 19}]
    tests: {h: "value = 0, capital = 0"}
    innovations: normal
  - <<: *shared
    name: grunfeld-levels-unit
    data: {file: grunfeld, unit: firm, time: year}
    formula: invest ~ value + capital
    model: {estimator: parks, slopes: unit}
    grid: [{units: 2, periods: 20}, {units: 5, periods: 10}, {units: 10, periods: 19}]
    tests: {h: "value[General Motors] = value[US Steel]"}
    innovations: heavy-tailed
  - <<: *shared
    name: grunfeld-growth-common
    data: {file: grunfeld, unit: firm, time: year}
    formula: diff(log(invest)) ~ diff(log(value))
    model: {estimator: parks, slopes: common}
    grid: [{units: 2, periods: 19}, {units: 4, periods: 8}, {units: 10, periods: 12}]
    tests: {h: "diff(log(value)) = 0"}
    innovations: skewed
  - <<: *shared
    name: grunfeld-growth-unit
    data: {file: grunfeld, unit: firm, time: year}
    formula: diff(log(invest)) ~ diff(log(value))
    model: {estimator: parks, slopes: unit}
    grid: [{units: 2, periods: 19}, {units: 4, periods: 8}, {units: 10, periods: 12}]
    tests: {h: "diff(log(value))[General Motors] = 0"}
    innovations: time-varying
  - <<: *shared
    name: produc-levels-common
    data: {file: produc, unit: state, time: year}
    formula: log(gsp) ~ log(emp) + log(pc) + log(pcap) + unemp
    model: {estimator: parks, slopes: common}
    grid: [{units: 3, periods: 17}, {units: 6, periods: 12}, {units: 14, periods: 17}]
    tests: {h: "log(emp) = 0"}
    innovations: heavy-tailed
  - <<: *shared
    name: produc-levels-unit
    data: {file: produc, unit: state, time: year}
    formula: log(gsp) ~ log(emp) + log(pc) + log(pcap) + unemp
    model: {estimator: parks, slopes: unit}
    grid: [{units: 3, periods: 17}, {units: 6, periods: 12}, {units: 14, periods: 17}]
    tests: {h: "log(emp)[ALABAMA] = 0"}
    innovations: skewed
  - <<: *shared
    name: produc-growth-common
    data: {file: produc, unit: state, time: year}
    formula: diff(log(gsp)) ~ diff(log(emp))
    model: {estimator: parks, slopes: common}
    grid: [{units: 3, periods: 16}, {units: 6, periods: 9}, {units: 14, periods: 16}]
    tests: {h: "diff(log(emp)) = 0"}
    innovations: time-varying
  - <<: *shared
    name: produc-growth-unit
    data: {file: produc, unit: state, time: year}
    formula: diff(log(gsp)) ~ diff(log(emp))
    model: {estimator: parks, slopes: unit}
    grid: [{units: 3, periods: 16}, {units: 6, periods: 9}, {units: 14, periods: 16}]
    tests: {h: "diff(log(emp))[ALABAMA] = diff(log(emp))[ARIZONA]"}
    innovations: normal
  - <<: *shared
    name: sumhes-levels-common
    data: {file: sumhes, unit: country, time: year}
    formula: log(gdp) ~ sr
    model: {estimator: parks, slopes: common}
    grid: [{units: 3, periods: 26}, {units: 8, periods: 16}, {units: 20, periods: 22}]
    tests: {h: "sr = 0"}
    innovations: skewed
  - <<: *shared
    name: sumhes-levels-unit
    data: {file: sumhes, unit: country, time: year}
    formula: log(gdp) ~ sr
    model: {estimator: parks, slopes: unit}
    grid: [{units: 3, periods: 26}, {units: 8, periods: 16}, {units: 20, periods: 22}]
    tests: {h: "sr[ALGERIA] = sr[ANGOLA]"}
    innovations: time-varying
  - <<: *shared
    name: sumhes-growth-common
    data: {file: sumhes, unit: country, time: year}
    formula: diff(log(gdp)) ~ sr
    model: {estimator: parks, slopes: common}
    grid: [{units: 3, periods: 25}, {units: 5, periods: 10}, {units: 20, periods: 22}]
    tests: {h: "sr = 0"}
    innovations: normal
  - <<: *shared
    name: sumhes-growth-unit
    data: {file: sumhes, unit: country, time: year}
    formula: diff(log(gdp)) ~ sr
    model: {estimator: parks, slopes: unit}
    grid: [{units: 3, periods: 25}, {units: 5, periods: 10}, {units: 20, periods: 22}]
    tests: {h: "sr[ALGERIA] = 0"}
    innovations: heavy-tailed
  - <<: *shared
    name: gasoline-levels-common
    data: {file: gasoline, unit: country, time: year}
    formula: lgaspcar ~ lincomep + lrpmg + lcarpcap
    model: {estimator: parks, slopes: common}
    grid: [{units: 2, periods: 19}, {units: 6, periods: 12}, {units: 16, periods: 19}]
    tests: {h: "lrpmg = 0"}
    innovations: time-varying
  - <<: *shared
    name: gasoline-levels-unit
    data: {file: gasoline, unit: country, time: year}
    formula: lgaspcar ~ lincomep + lrpmg + lcarpcap
    model: {estimator: parks, slopes: unit}
    grid: [{units: 2, periods: 19}, {units: 6, periods: 12}, {units: 16, periods: 19}]
    tests: {h: "lrpmg[AUSTRIA] = 0"}
    innovations: normal
  - <<: *shared
    name: gasoline-growth-common
    data: {file: gasoline, unit: country, time: year}
    formula: diff(lgaspcar) ~ diff(lrpmg)
    model: {estimator: parks, slopes: common}
    grid: [{units: 2, periods: 18}, {units: 4, periods: 8}, {units: 12, periods: 15}]
    tests: {h: "diff(lrpmg) = 0"}
    innovations: heavy-tailed
  - <<: *shared
    name: gasoline-growth-unit
    data: {file: gasoline, unit: country, time: year}
    formula: diff(lgaspcar) ~ diff(lrpmg)
    model: {estimator: parks, slopes: unit}
    grid: [{units: 2, periods: 18}, {units: 4, periods: 8}, {units: 12, periods: 15}]
    tests: {h: "diff(lrpmg)[AUSTRIA] = diff(lrpmg)[BELGIUM]"}
    innovations: skewed
  - <<: *shared
    name: guns-levels-common
    data: {file: guns, unit: state, time: year}
    formula: log(violent) ~ log(prisoners) + log(income) + density + male
    model: {estimator: parks, slopes: common}
    grid: [{units: 3, periods: 23}, {units: 7, periods: 14}, {units: 12, periods: 18}]
    tests: {h: "log(prisoners) = 0, log(income) = 0"}
    innovations: normal
  - <<: *shared
    name: guns-levels-unit
    data: {file: guns, unit: state, time: year}
    formula: log(violent) ~ log(prisoners) + log(income) + density + male
    model: {estimator: parks, slopes: unit}
    grid: [{units: 3, periods: 23}, {units: 7, periods: 14}, {units: 12, periods: 18}]
    tests: {h: "log(prisoners)[Alabama] = log(prisoners)[Alaska]"}
    innovations: heavy-tailed
  - <<: *shared
    name: guns-growth-common
    data: {file: guns, unit: state, time: year}
    formula: diff(log(violent)) ~ diff(log(income))
    model: {estimator: parks, slopes: common}
    grid: [{units: 3, periods: 22}, {units: 6, periods: 9}, {units: 20, periods: 22}]
    tests: {h: "diff(log(income)) = 0"}
    innovations: skewed
  - <<: *shared
    name: guns-growth-unit
    data: {file: guns, unit: state, time: year}
    formula: diff(log(violent)) ~ diff(log(income))
    model: {estimator: parks, slopes: unit}
    grid: [{units: 3, periods: 22}, {units: 6, periods: 9}, {units: 20, periods: 22}]
    tests: {h: "diff(log(income))[Alabama] = 0"}
    innovations: time-varying
  - <<: *shared
    name: pwt10-levels-common
    data: {file: pwt10, unit: country, time: year, where: year >= 1960}
    formula: log(rgdpna) ~ log(rnna) + log(emp)
    model: {estimator: parks, slopes: common}
    grid: [{units: 4, periods: 40}, {units: 8, periods: 16}, {units: 20, periods: 22}]
    tests: {h: "log(rnna) = 0"}
    innovations: heavy-tailed
  - <<: *shared
    name: pwt10-levels-unit
    data: {file: pwt10, unit: country, time: year, where: year >= 1960}
    formula: log(rgdpna) ~ log(rnna) + log(emp)
    model: {estimator: parks, slopes: unit}
    grid: [{units: 4, periods: 40}, {units: 8, periods: 16}, {units: 20, periods: 22}]
    tests: {h: "log(rnna)[Australia] = 0"}
    innovations: skewed
  - <<: *shared
    name: pwt10-growth-common
    data: {file: pwt10, unit: country, time: year, where: year >= 1960}
    formula: diff(log(rgdpna / pop)) ~ diff(log(rnna))
    model: {estimator: parks, slopes: common}
    grid: [{units: 4, periods: 40}, {units: 5, periods: 10}, {units: 12, periods: 14}]
    tests: {h: "diff(log(rnna)) = 0"}
    innovations: time-varying
  - <<: *shared
    name: pwt10-growth-unit
    data: {file: pwt10, unit: country, time: year, where: year >= 1960}
    formula: diff(log(rgdpna / pop)) ~ diff(log(rnna))
    model: {estimator: parks, slopes: unit}
    grid: [{units: 4, periods: 40}, {units: 5, periods: 10}, {units: 12, periods: 14}]
    tests: {h: "diff(log(rnna))[Australia] = diff(log(rnna))[Austria]"}
    innovations: normal
