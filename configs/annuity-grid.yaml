# Richer contracts on the synthetic example population, with parameter uncertainty and one-year capital:
#   mortcli project configs/annuity-grid.yaml
data:
  hmd: ../data/SYN
  sex: male
model: rh
forecast: {bootstrap: 200}
life_expectancy: {ages: 60, years: 2025-2060 by 5}
annuities:
  # By year of retirement, paid continuously and rising with prices, as in Kimondo's Table 2.
  - {name: retirement, age: 60, year: 2025-2060 by 5, timing: continuous, interest: 9%, escalation: 5.53%}
  - {name: deferred, age: [55, 60], deferral: 10, frequency: 12, yield_curve: ../data/yield_curve.csv}
value_at_risk: {scenarios: 1000}
output: ../results/annuity-grid
