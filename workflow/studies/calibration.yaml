title: The size and power of the bootstraps on real designs
description: >
  The first part simulates from the fit of Parks itself, in 72 designs from six panels. The designs cover levels and
  growth rates, common and unit slopes, T/N from 1.1 to 10, and four laws of innovations. The second part tries six
  estimators where their model of the errors is wrong: on ten laws of errors, with a lagged outcome, and on real
  outcomes with a placebo regressor. The bootstrap schemes were tuned on the panels grunfeld, produc, sumhes and empluk,
  and confirmed on gasoline, guns and pwt10.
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

  # Power, where the truth is four of the real fit's standard errors away from the hypothesis.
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

  # Errors that no estimator assumes. The level 0.1 keeps exact the p-values that size-adjusted power needs.
  - name: grunfeld-parks-shrunk
    <<:
      - &grunfeld-test
        tests: {h: "log(value) = 0"}
      - &grunfeld
        data: {file: grunfeld, unit: firm, time: year}
        formula: log(invest) ~ log(value) + log(capital) | firm
        grid: {units: 10, periods: 20}
      - &parks-shrunk
        model: {estimator: parks-shrunk}
        methods: [{name: parks-shrunk wild, bootstrap: wild}, {name: parks-shrunk wild-arma, bootstrap: wild-arma}]
      - &laws
        kind: rejection
        draws: 79
        early_stopping: true
        level: [0.05, 0.1]
        errors: [white, moderate, persistent, independent, unequal, falling-scale, slow-noise, slow-fast, cycle, long-memory]
        alternative: [0, 3]
        alternative_in: std-errors
        replications: 1500
  - name: grunfeld-parks
    <<:
      - *grunfeld-test
      - *grunfeld
      - &parks
        model: {estimator: parks}
        methods: [{name: parks wild, bootstrap: wild}, {name: parks wild-arma, bootstrap: wild-arma}]
      - *laws
  - name: grunfeld-fgls
    <<:
      - *grunfeld-test
      - *grunfeld
      - &fgls
        model: {estimator: fgls, ar: common}
        methods: [{name: fgls wild, bootstrap: wild}, {name: fgls wild-arma, bootstrap: wild-arma}]
      - *laws
  - name: grunfeld-pcse
    <<:
      - *grunfeld-test
      - *grunfeld
      - &pcse
        model: {estimator: pcse, ar: common}
        methods: [{name: pcse wild, bootstrap: wild}, {name: pcse wild-arma, bootstrap: wild-arma}]
      - *laws
  - name: grunfeld-fe-driscoll-kraay
    <<:
      - *grunfeld-test
      - *grunfeld
      - &fe-driscoll-kraay
        model: {estimator: fe, cov: driscoll-kraay}
        methods: [{name: fe-driscoll-kraay wild, bootstrap: wild}, {name: fe-driscoll-kraay wild-arma, bootstrap: wild-arma}]
      - *laws
  - name: grunfeld-fe-twoway
    <<:
      - *grunfeld-test
      - *grunfeld
      - &fe-twoway
        model: {estimator: fe, cov: cluster-twoway}
        methods: [{name: fe-twoway wild, bootstrap: wild}, {name: fe-twoway wild-arma, bootstrap: wild-arma}]
      - *laws
  - name: produc-parks-shrunk
    <<:
      - &produc-test
        tests: {h: "log(pcap) = 0"}
      - &produc
        data: {file: produc, unit: state, time: year}
        formula: log(gsp) ~ log(pcap) + log(emp) | state + year
        grid: {units: 24, periods: 17}
      - *parks-shrunk
      - *laws
  - {name: produc-fgls, <<: [*produc-test, *produc, *fgls, *laws]}
  - {name: produc-pcse, <<: [*produc-test, *produc, *pcse, *laws]}
  - {name: produc-fe-driscoll-kraay, <<: [*produc-test, *produc, *fe-driscoll-kraay, *laws]}
  - {name: produc-fe-twoway, <<: [*produc-test, *produc, *fe-twoway, *laws]}
  - name: sumhes-parks-shrunk
    <<:
      - &sumhes-test
        tests: {h: "sr = 0"}
      - &sumhes
        data: {file: sumhes, unit: country, time: year}
        formula: diff(log(gdp)) ~ sr + diff(log(pop)) | country
        grid: {units: 16, periods: 25}
      - *parks-shrunk
      - *laws
  - {name: sumhes-parks, <<: [*sumhes-test, *sumhes, *parks, *laws]}
  - {name: sumhes-fgls, <<: [*sumhes-test, *sumhes, *fgls, *laws]}
  - {name: sumhes-pcse, <<: [*sumhes-test, *sumhes, *pcse, *laws]}
  - {name: sumhes-fe-driscoll-kraay, <<: [*sumhes-test, *sumhes, *fe-driscoll-kraay, *laws]}
  - {name: sumhes-fe-twoway, <<: [*sumhes-test, *sumhes, *fe-twoway, *laws]}
  - name: empluk-parks-shrunk
    <<:
      - &empluk-test
        tests: {h: "w = 0"}
      - &empluk
        data: {file: empluk, unit: firm, time: year}
        formula: n ~ w + k | firm
        grid: {units: 30}
      - *parks-shrunk
      - *laws
  - {name: empluk-fgls, <<: [*empluk-test, *empluk, *fgls, *laws]}
  - {name: empluk-pcse, <<: [*empluk-test, *empluk, *pcse, *laws]}
  - {name: empluk-fe-driscoll-kraay, <<: [*empluk-test, *empluk, *fe-driscoll-kraay, *laws]}
  - {name: empluk-fe-twoway, <<: [*empluk-test, *empluk, *fe-twoway, *laws]}
  - name: gasoline-parks-shrunk
    <<:
      - &gasoline-test
        tests: {h: "lrpmg = 0"}
      - &gasoline
        data: {file: gasoline, unit: country, time: year}
        formula: lgaspcar ~ lrpmg + lincomep + lcarpcap | country
        grid: {units: 14, periods: 19}
      - *parks-shrunk
      - *laws
  - {name: gasoline-parks, <<: [*gasoline-test, *gasoline, *parks, *laws]}
  - {name: gasoline-fgls, <<: [*gasoline-test, *gasoline, *fgls, *laws]}
  - {name: gasoline-pcse, <<: [*gasoline-test, *gasoline, *pcse, *laws]}
  - {name: gasoline-fe-driscoll-kraay, <<: [*gasoline-test, *gasoline, *fe-driscoll-kraay, *laws]}
  - {name: gasoline-fe-twoway, <<: [*gasoline-test, *gasoline, *fe-twoway, *laws]}
  - name: guns-parks-shrunk
    <<:
      - &guns-test
        tests: {h: "C(law)[T.yes] = 0"}
      - &guns
        data: {file: guns, unit: state, time: year}
        formula: log(violent) ~ C(law) + log(prisoners) | state + year
        grid: {units: 26, periods: 23}
      - *parks-shrunk
      - *laws
  - {name: guns-fgls, <<: [*guns-test, *guns, *fgls, *laws]}
  - {name: guns-pcse, <<: [*guns-test, *guns, *pcse, *laws]}
  - {name: guns-fe-driscoll-kraay, <<: [*guns-test, *guns, *fe-driscoll-kraay, *laws]}
  - {name: guns-fe-twoway, <<: [*guns-test, *guns, *fe-twoway, *laws]}
  - name: guns-gaps-parks-shrunk
    <<:
      - &guns-gaps-test
        tests: {h: "log(income) = 0"}
      - &guns-gaps
        data: {file: guns, unit: state, time: year, where: violent % 7 >= 1}
        formula: log(violent) ~ log(income) + log(prisoners) | state
        grid: {units: 18}
      - *parks-shrunk
      - *laws
  - {name: guns-gaps-fgls, <<: [*guns-gaps-test, *guns-gaps, *fgls, *laws]}
  - {name: guns-gaps-pcse, <<: [*guns-gaps-test, *guns-gaps, *pcse, *laws]}
  - {name: guns-gaps-fe-driscoll-kraay, <<: [*guns-gaps-test, *guns-gaps, *fe-driscoll-kraay, *laws]}
  - {name: guns-gaps-fe-twoway, <<: [*guns-gaps-test, *guns-gaps, *fe-twoway, *laws]}
  - name: pwt10-parks-shrunk
    <<:
      - &pwt10-test
        tests: {h: "diff(log(rnna)) = 0"}
      - &pwt10
        data: {file: pwt10, unit: country, time: year, where: year >= 1959}
        formula: diff(log(rgdpna)) ~ diff(log(rnna)) + diff(log(emp)) | country
        grid: {units: 12, periods: 60}
      - *parks-shrunk
      - *laws
  - {name: pwt10-parks, <<: [*pwt10-test, *pwt10, *parks, *laws]}
  - {name: pwt10-fgls, <<: [*pwt10-test, *pwt10, *fgls, *laws]}
  - {name: pwt10-pcse, <<: [*pwt10-test, *pwt10, *pcse, *laws]}
  - {name: pwt10-fe-driscoll-kraay, <<: [*pwt10-test, *pwt10, *fe-driscoll-kraay, *laws]}
  - {name: pwt10-fe-twoway, <<: [*pwt10-test, *pwt10, *fe-twoway, *laws]}

  # Size with a lagged outcome among the regressors.
  - name: grunfeld-lag-parks-shrunk
    <<:
      - &grunfeld-lag
        formula: log(invest) ~ lag(log(invest)) + log(value) | firm
        grid: {units: 10}
        tests: {slope: "log(value) = 0", lag: "lag(log(invest)) = 0.7"}
      - *grunfeld
      - *parks-shrunk
      - &lagged
        kind: rejection
        draws: 79
        early_stopping: true
        errors: [white, mild]
        replications: 1500
  - {name: grunfeld-lag-parks, <<: [*grunfeld-lag, *grunfeld, *parks, *lagged]}
  - {name: grunfeld-lag-fgls, <<: [*grunfeld-lag, *grunfeld, *fgls, *lagged]}
  - {name: grunfeld-lag-pcse, <<: [*grunfeld-lag, *grunfeld, *pcse, *lagged]}
  - {name: grunfeld-lag-fe-driscoll-kraay, <<: [*grunfeld-lag, *grunfeld, *fe-driscoll-kraay, *lagged]}
  - {name: grunfeld-lag-fe-twoway, <<: [*grunfeld-lag, *grunfeld, *fe-twoway, *lagged]}
  - name: empluk-lag-parks-shrunk
    <<:
      - &empluk-lag
        formula: n ~ lag(n) + w + k | firm
        grid: {units: 30}
        tests: {slope: "w = 0", lag: "lag(n) = 0.5"}
      - *empluk
      - *parks-shrunk
      - *lagged
  - {name: empluk-lag-fgls, <<: [*empluk-lag, *empluk, *fgls, *lagged]}
  - {name: empluk-lag-pcse, <<: [*empluk-lag, *empluk, *pcse, *lagged]}
  - {name: empluk-lag-fe-driscoll-kraay, <<: [*empluk-lag, *empluk, *fe-driscoll-kraay, *lagged]}
  - {name: empluk-lag-fe-twoway, <<: [*empluk-lag, *empluk, *fe-twoway, *lagged]}
  - name: gasoline-lag-parks-shrunk
    <<:
      - &gasoline-lag
        formula: lgaspcar ~ lag(lgaspcar) + lrpmg + lincomep | country
        grid: {units: 14}
        tests: {slope: "lincomep = 0", lag: "lag(lgaspcar) = 0.7"}
      - *gasoline
      - *parks-shrunk
      - *lagged
  - {name: gasoline-lag-parks, <<: [*gasoline-lag, *gasoline, *parks, *lagged]}
  - {name: gasoline-lag-fgls, <<: [*gasoline-lag, *gasoline, *fgls, *lagged]}
  - {name: gasoline-lag-pcse, <<: [*gasoline-lag, *gasoline, *pcse, *lagged]}
  - {name: gasoline-lag-fe-driscoll-kraay, <<: [*gasoline-lag, *gasoline, *fe-driscoll-kraay, *lagged]}
  - {name: gasoline-lag-fe-twoway, <<: [*gasoline-lag, *gasoline, *fe-twoway, *lagged]}
  - name: guns-lag-parks-shrunk
    <<:
      - &guns-lag
        formula: log(violent) ~ lag(log(violent)) + C(law) + log(prisoners) | state + year
        grid: {units: 26}
        tests: {slope: "C(law)[T.yes] = 0", lag: "lag(log(violent)) = 0.8"}
      - *guns
      - *parks-shrunk
      - *lagged
  - {name: guns-lag-fgls, <<: [*guns-lag, *guns, *fgls, *lagged]}
  - {name: guns-lag-pcse, <<: [*guns-lag, *guns, *pcse, *lagged]}
  - {name: guns-lag-fe-driscoll-kraay, <<: [*guns-lag, *guns, *fe-driscoll-kraay, *lagged]}
  - {name: guns-lag-fe-twoway, <<: [*guns-lag, *guns, *fe-twoway, *lagged]}

  # Size on the real outcomes, with a placebo regressor.
  - name: grunfeld-placebo-parks-shrunk
    <<:
      - *grunfeld
      - *parks-shrunk
      - &placebo
        kind: rejection
        draws: 79
        early_stopping: true
        placebo: true
        replications: 1500
  - {name: grunfeld-placebo-parks, <<: [*grunfeld, *parks, *placebo]}
  - {name: grunfeld-placebo-fgls, <<: [*grunfeld, *fgls, *placebo]}
  - {name: grunfeld-placebo-pcse, <<: [*grunfeld, *pcse, *placebo]}
  - {name: grunfeld-placebo-fe-driscoll-kraay, <<: [*grunfeld, *fe-driscoll-kraay, *placebo]}
  - {name: grunfeld-placebo-fe-twoway, <<: [*grunfeld, *fe-twoway, *placebo]}
  - {name: produc-placebo-parks-shrunk, <<: [*produc, *parks-shrunk, *placebo]}
  - {name: produc-placebo-fgls, <<: [*produc, *fgls, *placebo]}
  - {name: produc-placebo-pcse, <<: [*produc, *pcse, *placebo]}
  - {name: produc-placebo-fe-driscoll-kraay, <<: [*produc, *fe-driscoll-kraay, *placebo]}
  - {name: produc-placebo-fe-twoway, <<: [*produc, *fe-twoway, *placebo]}
  - {name: sumhes-placebo-parks-shrunk, <<: [*sumhes, *parks-shrunk, *placebo]}
  - {name: sumhes-placebo-parks, <<: [*sumhes, *parks, *placebo]}
  - {name: sumhes-placebo-fgls, <<: [*sumhes, *fgls, *placebo]}
  - {name: sumhes-placebo-pcse, <<: [*sumhes, *pcse, *placebo]}
  - {name: sumhes-placebo-fe-driscoll-kraay, <<: [*sumhes, *fe-driscoll-kraay, *placebo]}
  - {name: sumhes-placebo-fe-twoway, <<: [*sumhes, *fe-twoway, *placebo]}
  - {name: empluk-placebo-parks-shrunk, <<: [*empluk, *parks-shrunk, *placebo]}
  - {name: empluk-placebo-fgls, <<: [*empluk, *fgls, *placebo]}
  - {name: empluk-placebo-pcse, <<: [*empluk, *pcse, *placebo]}
  - {name: empluk-placebo-fe-driscoll-kraay, <<: [*empluk, *fe-driscoll-kraay, *placebo]}
  - {name: empluk-placebo-fe-twoway, <<: [*empluk, *fe-twoway, *placebo]}
  - {name: gasoline-placebo-parks-shrunk, <<: [*gasoline, *parks-shrunk, *placebo]}
  - {name: gasoline-placebo-parks, <<: [*gasoline, *parks, *placebo]}
  - {name: gasoline-placebo-fgls, <<: [*gasoline, *fgls, *placebo]}
  - {name: gasoline-placebo-pcse, <<: [*gasoline, *pcse, *placebo]}
  - {name: gasoline-placebo-fe-driscoll-kraay, <<: [*gasoline, *fe-driscoll-kraay, *placebo]}
  - {name: gasoline-placebo-fe-twoway, <<: [*gasoline, *fe-twoway, *placebo]}
  - {name: guns-placebo-parks-shrunk, <<: [*guns, *parks-shrunk, *placebo]}
  - {name: guns-placebo-fgls, <<: [*guns, *fgls, *placebo]}
  - {name: guns-placebo-pcse, <<: [*guns, *pcse, *placebo]}
  - {name: guns-placebo-fe-driscoll-kraay, <<: [*guns, *fe-driscoll-kraay, *placebo]}
  - {name: guns-placebo-fe-twoway, <<: [*guns, *fe-twoway, *placebo]}
  - {name: guns-gaps-placebo-parks-shrunk, <<: [*guns-gaps, *parks-shrunk, *placebo]}
  - {name: guns-gaps-placebo-fgls, <<: [*guns-gaps, *fgls, *placebo]}
  - {name: guns-gaps-placebo-pcse, <<: [*guns-gaps, *pcse, *placebo]}
  - {name: guns-gaps-placebo-fe-driscoll-kraay, <<: [*guns-gaps, *fe-driscoll-kraay, *placebo]}
  - {name: guns-gaps-placebo-fe-twoway, <<: [*guns-gaps, *fe-twoway, *placebo]}
  - {name: pwt10-placebo-parks-shrunk, <<: [*pwt10, *parks-shrunk, *placebo]}
  - {name: pwt10-placebo-parks, <<: [*pwt10, *parks, *placebo]}
  - {name: pwt10-placebo-fgls, <<: [*pwt10, *fgls, *placebo]}
  - {name: pwt10-placebo-pcse, <<: [*pwt10, *pcse, *placebo]}
  - {name: pwt10-placebo-fe-driscoll-kraay, <<: [*pwt10, *fe-driscoll-kraay, *placebo]}
  - {name: pwt10-placebo-fe-twoway, <<: [*pwt10, *fe-twoway, *placebo]}

  # The precision of the estimators, with AR(1) errors.
  - name: grunfeld-precision
    <<:
      - *grunfeld
      - &precision
        kind: comparison
        model: {estimator: fe}
        errors: [white, moderate, persistent, independent, unequal, falling-scale]
        replications: 10000
        methods:
          - {name: parks-shrunk, model: {estimator: parks-shrunk}}
          - {name: parks, model: {estimator: parks}}
          - {name: fgls, model: {estimator: fgls, ar: common}}
          - {name: pcse, model: {estimator: pcse, ar: common}}
  - {name: produc-precision, <<: [*produc, *precision]}
  - {name: sumhes-precision, <<: [*sumhes, *precision]}
  - {name: empluk-precision, <<: [*empluk, *precision]}
  - {name: gasoline-precision, <<: [*gasoline, *precision]}
  - {name: guns-precision, <<: [*guns, *precision]}
  - {name: guns-gaps-precision, <<: [*guns-gaps, *precision]}
  - {name: pwt10-precision, <<: [*pwt10, *precision]}
