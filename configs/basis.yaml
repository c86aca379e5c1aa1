# Pensions on a base table, with the model's improvements converging to a long-term rate. All the files are synthetic:
#   mortcli project configs/basis.yaml
data:
  hmd: ../data/SYN
model: structural
forecast:
  long_term_rate: {85: 1.5%, 110: 0}    # by age, and linear in between
basis:
  table: ../data/base_table.csv
  year: 2018
  multiplier: 95%
  improvements: model                   # or none, 1%, or a scale's file; those need no data
life_expectancy: {ages: [45, 65], years: 2027}
annuities:
  - {name: pension, age: [45, 65, 72.5], year: 2027, from_age: 65, guarantee: 5, interest: 3%, frequency: 12}
output: ../results/basis
