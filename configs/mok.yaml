# Mok, Tan, Zhang & Shi, Mortality modelling with arrival of additional year of mortality data.
# The labels are the paper's. Its models 1 to 3 are the male rows; model 4 is both sexes together.
#   mortcli fit configs/mok.yaml --hmd HMD/GBRTENW --years 1951-2000
#   mortcli update configs/mok.yaml --hmd HMD/GBRTENW --from results/mok         Tables 7 and 8, in updates.csv
#   mortcli backtest configs/mok.yaml --hmd HMD/GBRTENW --out results/mok-test   Table 9
data:
  hmd: ../hmd/GBRTENW
  ages: 60-89
  years: 1951-2016
model:
  - {name: lc, label: 1a, strategy: refit}
  - {name: lc, label: 1b, strategy: invariant}
  - {name: lc, label: 1c, strategy: strict}
  - {name: apc, label: 2a, zero_cohorts: 5, strategy: refit}
  - {name: apc, label: 2b, zero_cohorts: 5, strategy: invariant}
  - {name: apc, label: 2c, zero_cohorts: 5, strategy: strict}
  - {name: rh, label: 3a, cohort: free, zero_cohorts: 5, strategy: refit}
  - {name: rh, label: 3b, cohort: free, zero_cohorts: 5, strategy: invariant}
  - {name: rh, label: 3c, cohort: free, zero_cohorts: 5, strategy: strict}
  - {name: li-lee, label: 4a, strategy: refit}
  - {name: li-lee, label: 4b, strategy: invariant}
  - {name: cbd, label: CBD, likelihood: poisson}
closure: {anchor_age: 89}
forecast: {cohort: zero, shocks: none}    # the paper leaves g at zero for the zeroed cohorts and for new ones
backtest: {origins: 2000-2015, horizon: 5}
output: ../results/mok
