# Kimondo, Longevity Risk and Private Pension Funds: RH on US males by one block of parameters at a time, a straight
# line for k, and then life expectancy and a continuous pension at 60 by year of retirement. The paper's data start at
# 65, so five more ages are fitted here. diagnostics.csv has the residual analysis.
#   mortcli project configs/kimondo.yaml --hmd HMD/USA
data:
  hmd: ../hmd/USA
  sex: male
  ages: 60-95
  years: 1970-2010
model: {name: rh, cohort: trendless, solver: cyclic}
forecast: {period: linear, horizon: 50, shocks: none}
closure: {anchor_age: 89}    # the paper has no use for the data above its fitted ages
life_expectancy: {ages: 60, years: 2015-2060 by 5}
annuities:
  # Its interest and inflation are Kenya's of 2018.
  - {name: level, age: 60, year: 2015-2060 by 5, interest: 9%, timing: continuous}
  - {name: indexed, age: 60, year: 2015-2060 by 5, interest: 9%, escalation: 5.53%, timing: continuous}
output: ../results/kimondo
