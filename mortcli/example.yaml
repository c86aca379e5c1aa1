# A mortcli spec. Paths are relative to this file, and only the data source is required.
#   mortcli fit spec.yaml        parameters, statistics and a central forecast
#   mortcli project spec.yaml    also life expectancies and annuities, with intervals
#   mortcli backtest spec.yaml   how well each model would have forecast
data:
  hmd: data/SYN               # synthetic. Point it at an HMD country folder, a folder of countries, or a zip
  sex: [female, male]         # also total
  ages: 55-89
  years: 1950-                # an open end takes whatever the data has

model: [structural, rh]       # value on structural. Also lc, apc, h1, cbd, m6, m7, m8, plat, li-lee, pspline, naive, ensemble
estimator: mle                # or ls, wls, cox-levy

forecast:
  horizon: 50
  shocks: auto                # 2020-2022 are assumed to pass; or none, or other years
  simulations: 10000          # for project; 0 gives central values alone
  quantiles: [0.05, 0.5, 0.95]

closure: {method: kannisto, max_age: 120}
life_expectancy: {ages: [65]}
annuities:
  - {name: pension, age: 65, interest: 3%, timing: advance, frequency: 12}
