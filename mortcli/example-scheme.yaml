# A pension scheme, valued on the population's own rates. All the files are synthetic.
#   mortcli project scheme.yaml --report --workbook
data:
  hmd: data/SYN
  ages: 55-89                 # from the youngest member or spouse
model: structural
# basis: {table: data/base_table.csv, year: 2018}    # to value on a base table, with the model's improvements

scheme:
  members: data/members.csv   # a row for each: id, sex, pension, and date_of_birth or age
  valuation_date: 2027-01-01
  interest: 4%                # or yield_curve: a file
  frequency: 12
  escalation: 2%              # like the spouse's terms, for members whose row gives none
  spouse: {fraction: 50%, probability: 80%, age_difference: {female: 3, male: -3}}
