# Life expectancy and a pension for the synthetic example population:
#   mortcli project configs/annuity.yaml
data:
  hmd: ../data/SYN
  sex: female
model: rh
life_expectancy: {ages: [65]}
annuities:
  - {name: pension, age: 65, interest: 3%, frequency: 12}
output: ../results/annuity
