title: The size and power of the Parks bootstraps on real designs
description: >
  72 designs from six panels: levels, whose errors persist, and growth rates, whose errors do not; common and unit
  slopes; T/N from 1.1 to 10. Each of the four laws of innovations meets every kind of design. The double scheme was
  chosen on grunfeld, produc and sumhes, and confirmed on gasoline, guns and pwt10.
seed: 2026
experiments:
  - &grunfeld-levels-common
    name: grunfeld-levels-common
    kind: rejection
    methods: [asymptotic, parametric, residual, wild, double]
    replications: 10000
    draws: 199
    data: {file: grunfeld, unit: firm, time: year}
    formula: invest ~ value + capital
    model: {estimator: parks, slopes: common}
    grid: [{units: 2, periods: 20}, {units: 5, periods: 10}, {units: 10, periods: 19}]
    tests: {h: "value = 0, capital = 0"}
    innovations: normal
  - &grunfeld-levels-unit
    <<: *grunfeld-levels-common
    name: grunfeld-levels-unit
    data: {file: grunfeld, unit: firm, time: year}
    formula: invest ~ value + capital
    model: {estimator: parks, slopes: unit}
    grid: [{units: 2, periods: 20}, {units: 5, periods: 10}, {units: 10, periods: 19}]
    tests: {h: "value[General Motors] = value[US Steel]"}
    innovations: heavy-tailed
  - &grunfeld-growth-common
    <<: *grunfeld-levels-common
    name: grunfeld-growth-common
    data: {file: grunfeld, unit: firm, time: year}
    formula: diff(log(invest)) ~ diff(log(value))
    model: {estimator: parks, slopes: common}
    grid: [{units: 2, periods: 19}, {units: 4, periods: 8}, {units: 10, periods: 12}]
    tests: {h: "diff(log(value)) = 0"}
    innovations: skewed
  - &grunfeld-growth-unit
    <<: *grunfeld-levels-common
    name: grunfeld-growth-unit
    data: {file: grunfeld, unit: firm, time: year}
    formula: diff(log(invest)) ~ diff(log(value))
    model: {estimator: parks, slopes: unit}
    grid: [{units: 2, periods: 19}, {units: 4, periods: 8}, {units: 10, periods: 12}]
    tests: {h: "diff(log(value))[General Motors] = 0"}
    innovations: time-varying
  - &produc-levels-common
    <<: *grunfeld-levels-common
    name: produc-levels-common
    data: {file: produc, unit: state, time: year}
    formula: log(gsp) ~ log(emp) + log(pc) + log(pcap) + unemp
    model: {estimator: parks, slopes: common}
    grid: [{units: 3, periods: 17}, {units: 6, periods: 12}, {units: 14, periods: 17}]
    tests: {h: "log(emp) = 0"}
    innovations: heavy-tailed
  - &produc-levels-unit
    <<: *grunfeld-levels-common
    name: produc-levels-unit
    data: {file: produc, unit: state, time: year}
    formula: log(gsp) ~ log(emp) + log(pc) + log(pcap) + unemp
    model: {estimator: parks, slopes: unit}
    grid: [{units: 3, periods: 17}, {units: 6, periods: 12}, {units: 14, periods: 17}]
    tests: {h: "log(emp)[ALABAMA] = 0"}
    innovations: skewed
  - &produc-growth-common
    <<: *grunfeld-levels-common
    name: produc-growth-common
    data: {file: produc, unit: state, time: year}
    formula: diff(log(gsp)) ~ diff(log(emp))
    model: {estimator: parks, slopes: common}
    grid: [{units: 3, periods: 16}, {units: 6, periods: 9}, {units: 14, periods: 16}]
    tests: {h: "diff(log(emp)) = 0"}
    innovations: time-varying
  - &produc-growth-unit
    <<: *grunfeld-levels-common
    name: produc-growth-unit
    data: {file: produc, unit: state, time: year}
    formula: diff(log(gsp)) ~ diff(log(emp))
    model: {estimator: parks, slopes: unit}
    grid: [{units: 3, periods: 16}, {units: 6, periods: 9}, {units: 14, periods: 16}]
    tests: {h: "diff(log(emp))[ALABAMA] = diff(log(emp))[ARIZONA]"}
    innovations: normal
  - &sumhes-levels-common
    <<: *grunfeld-levels-common
    name: sumhes-levels-common
    data: {file: sumhes, unit: country, time: year}
    formula: log(gdp) ~ sr
    model: {estimator: parks, slopes: common}
    grid: [{units: 3, periods: 26}, {units: 8, periods: 16}, {units: 20, periods: 22}]
    tests: {h: "sr = 0"}
    innovations: skewed
  - &sumhes-levels-unit
    <<: *grunfeld-levels-common
    name: sumhes-levels-unit
    data: {file: sumhes, unit: country, time: year}
    formula: log(gdp) ~ sr
    model: {estimator: parks, slopes: unit}
    grid: [{units: 3, periods: 26}, {units: 8, periods: 16}, {units: 20, periods: 22}]
    tests: {h: "sr[ALGERIA] = sr[ANGOLA]"}
    innovations: time-varying
  - &sumhes-growth-common
    <<: *grunfeld-levels-common
    name: sumhes-growth-common
    data: {file: sumhes, unit: country, time: year}
    formula: diff(log(gdp)) ~ sr
    model: {estimator: parks, slopes: common}
    grid: [{units: 3, periods: 25}, {units: 5, periods: 10}, {units: 20, periods: 22}]
    tests: {h: "sr = 0"}
    innovations: normal
  - &sumhes-growth-unit
    <<: *grunfeld-levels-common
    name: sumhes-growth-unit
    data: {file: sumhes, unit: country, time: year}
    formula: diff(log(gdp)) ~ sr
    model: {estimator: parks, slopes: unit}
    grid: [{units: 3, periods: 25}, {units: 5, periods: 10}, {units: 20, periods: 22}]
    tests: {h: "sr[ALGERIA] = 0"}
    innovations: heavy-tailed
  - &gasoline-levels-common
    <<: *grunfeld-levels-common
    name: gasoline-levels-common
    data: {file: gasoline, unit: country, time: year}
    formula: lgaspcar ~ lincomep + lrpmg + lcarpcap
    model: {estimator: parks, slopes: common}
    grid: [{units: 2, periods: 19}, {units: 6, periods: 12}, {units: 16, periods: 19}]
    tests: {h: "lrpmg = 0"}
    innovations: time-varying
  - &gasoline-levels-unit
    <<: *grunfeld-levels-common
    name: gasoline-levels-unit
    data: {file: gasoline, unit: country, time: year}
    formula: lgaspcar ~ lincomep + lrpmg + lcarpcap
    model: {estimator: parks, slopes: unit}
    grid: [{units: 2, periods: 19}, {units: 6, periods: 12}, {units: 16, periods: 19}]
    tests: {h: "lrpmg[AUSTRIA] = 0"}
    innovations: normal
  - &gasoline-growth-common
    <<: *grunfeld-levels-common
    name: gasoline-growth-common
    data: {file: gasoline, unit: country, time: year}
    formula: diff(lgaspcar) ~ diff(lrpmg)
    model: {estimator: parks, slopes: common}
    grid: [{units: 2, periods: 18}, {units: 4, periods: 8}, {units: 12, periods: 15}]
    tests: {h: "diff(lrpmg) = 0"}
    innovations: heavy-tailed
  - &gasoline-growth-unit
    <<: *grunfeld-levels-common
    name: gasoline-growth-unit
    data: {file: gasoline, unit: country, time: year}
    formula: diff(lgaspcar) ~ diff(lrpmg)
    model: {estimator: parks, slopes: unit}
    grid: [{units: 2, periods: 18}, {units: 4, periods: 8}, {units: 12, periods: 15}]
    tests: {h: "diff(lrpmg)[AUSTRIA] = diff(lrpmg)[BELGIUM]"}
    innovations: skewed
  - &guns-levels-common
    <<: *grunfeld-levels-common
    name: guns-levels-common
    data: {file: guns, unit: state, time: year}
    formula: log(violent) ~ log(prisoners) + log(income) + density + male
    model: {estimator: parks, slopes: common}
    grid: [{units: 3, periods: 23}, {units: 7, periods: 14}, {units: 12, periods: 18}]
    tests: {h: "log(prisoners) = 0, log(income) = 0"}
    innovations: normal
  - &guns-levels-unit
    <<: *grunfeld-levels-common
    name: guns-levels-unit
    data: {file: guns, unit: state, time: year}
    formula: log(violent) ~ log(prisoners) + log(income) + density + male
    model: {estimator: parks, slopes: unit}
    grid: [{units: 3, periods: 23}, {units: 7, periods: 14}, {units: 12, periods: 18}]
    tests: {h: "log(prisoners)[Alabama] = log(prisoners)[Alaska]"}
    innovations: heavy-tailed
  - &guns-growth-common
    <<: *grunfeld-levels-common
    name: guns-growth-common
    data: {file: guns, unit: state, time: year}
    formula: diff(log(violent)) ~ diff(log(income))
    model: {estimator: parks, slopes: common}
    grid: [{units: 3, periods: 22}, {units: 6, periods: 9}, {units: 20, periods: 22}]
    tests: {h: "diff(log(income)) = 0"}
    innovations: skewed
  - &guns-growth-unit
    <<: *grunfeld-levels-common
    name: guns-growth-unit
    data: {file: guns, unit: state, time: year}
    formula: diff(log(violent)) ~ diff(log(income))
    model: {estimator: parks, slopes: unit}
    grid: [{units: 3, periods: 22}, {units: 6, periods: 9}, {units: 20, periods: 22}]
    tests: {h: "diff(log(income))[Alabama] = 0"}
    innovations: time-varying
  - &pwt10-levels-common
    <<: *grunfeld-levels-common
    name: pwt10-levels-common
    data: {file: pwt10, unit: country, time: year, where: year >= 1960}
    formula: log(rgdpna) ~ log(rnna) + log(emp)
    model: {estimator: parks, slopes: common}
    grid: [{units: 4, periods: 40}, {units: 8, periods: 16}, {units: 20, periods: 22}]
    tests: {h: "log(rnna) = 0"}
    innovations: heavy-tailed
  - &pwt10-levels-unit
    <<: *grunfeld-levels-common
    name: pwt10-levels-unit
    data: {file: pwt10, unit: country, time: year, where: year >= 1960}
    formula: log(rgdpna) ~ log(rnna) + log(emp)
    model: {estimator: parks, slopes: unit}
    grid: [{units: 4, periods: 40}, {units: 8, periods: 16}, {units: 20, periods: 22}]
    tests: {h: "log(rnna)[Australia] = 0"}
    innovations: skewed
  - &pwt10-growth-common
    <<: *grunfeld-levels-common
    name: pwt10-growth-common
    data: {file: pwt10, unit: country, time: year, where: year >= 1960}
    formula: diff(log(rgdpna / pop)) ~ diff(log(rnna))
    model: {estimator: parks, slopes: common}
    grid: [{units: 4, periods: 40}, {units: 5, periods: 10}, {units: 12, periods: 14}]
    tests: {h: "diff(log(rnna)) = 0"}
    innovations: time-varying
  - &pwt10-growth-unit
    <<: *grunfeld-levels-common
    name: pwt10-growth-unit
    data: {file: pwt10, unit: country, time: year, where: year >= 1960}
    formula: diff(log(rgdpna / pop)) ~ diff(log(rnna))
    model: {estimator: parks, slopes: unit}
    grid: [{units: 4, periods: 40}, {units: 5, periods: 10}, {units: 12, periods: 14}]
    tests: {h: "diff(log(rnna))[Australia] = diff(log(rnna))[Austria]"}
    innovations: normal

  # Power, four standard errors of the real fit away from the hypothesis.
  - name: grunfeld-levels-common-power
    <<: [&power {alternative: 4, alternative_in: std-errors, replications: 2000}, *grunfeld-levels-common]
  - {name: grunfeld-levels-unit-power, <<: [*power, *grunfeld-levels-unit]}
  - {name: grunfeld-growth-common-power, <<: [*power, *grunfeld-growth-common]}
  - {name: grunfeld-growth-unit-power, <<: [*power, *grunfeld-growth-unit]}
  - {name: produc-levels-common-power, <<: [*power, *produc-levels-common]}
  - {name: produc-levels-unit-power, <<: [*power, *produc-levels-unit]}
  - {name: produc-growth-common-power, <<: [*power, *produc-growth-common]}
  - {name: produc-growth-unit-power, <<: [*power, *produc-growth-unit]}
  - {name: sumhes-levels-common-power, <<: [*power, *sumhes-levels-common]}
  - {name: sumhes-levels-unit-power, <<: [*power, *sumhes-levels-unit]}
  - {name: sumhes-growth-common-power, <<: [*power, *sumhes-growth-common]}
  - {name: sumhes-growth-unit-power, <<: [*power, *sumhes-growth-unit]}
  - {name: gasoline-levels-common-power, <<: [*power, *gasoline-levels-common]}
  - {name: gasoline-levels-unit-power, <<: [*power, *gasoline-levels-unit]}
  - {name: gasoline-growth-common-power, <<: [*power, *gasoline-growth-common]}
  - {name: gasoline-growth-unit-power, <<: [*power, *gasoline-growth-unit]}
  - {name: guns-levels-common-power, <<: [*power, *guns-levels-common]}
  - {name: guns-levels-unit-power, <<: [*power, *guns-levels-unit]}
  - {name: guns-growth-common-power, <<: [*power, *guns-growth-common]}
  - {name: guns-growth-unit-power, <<: [*power, *guns-growth-unit]}
  - {name: pwt10-levels-common-power, <<: [*power, *pwt10-levels-common]}
  - {name: pwt10-levels-unit-power, <<: [*power, *pwt10-levels-unit]}
  - {name: pwt10-growth-common-power, <<: [*power, *pwt10-growth-common]}
  - {name: pwt10-growth-unit-power, <<: [*power, *pwt10-growth-unit]}
