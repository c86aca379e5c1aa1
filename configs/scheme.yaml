# A synthetic pension scheme on a synthetic base table, with the model's improvements and their uncertainty.
#   mortcli project configs/scheme.yaml --report --workbook
data:
  hmd: ../data/SYN
model: {name: structural, pool: sexes}
basis:
  table: ../data/base_table.csv
  year: 2018
forecast:
  long_term_rate: {85: 1.5%, 110: 0}
scheme:
  members: ../data/members.csv
  valuation_date: 2027-01-01
  interest: 4%
  frequency: 12
  escalation: 2%
  spouse: {fraction: 50%, probability: 80%, age_difference: {female: 3, male: -3}}
