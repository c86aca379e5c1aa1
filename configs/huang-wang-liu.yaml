# Huang, Wang & Liu, Mortality Modelling with Lévy Processes. The paper used a million paths.
#   mortcli fit configs/huang-wang-liu.yaml --hmd HMD --years 1900-1999     the laws, in distributions.csv
#   mortcli backtest configs/huang-wang-liu.yaml --hmd HMD                  2000-2007: path_mape_log_mean at horizon 8
data:
  hmd: ../hmd
  populations: [FIN, FRATNP, ITA, NLD]
  sex: total
  ages: 60-89
  years: 1900-2007
estimator: cox-levy
model:
  - {name: rh, label: poisson, estimator: mle}
  - {name: rh, label: marginal, forecast: {innovations: auto}}
  - {name: rh, label: expected, objective: expected, forecast: {innovations: auto}}
  # The paper's forecasts: variance-gamma cell errors, under each law for the indices.
  - &paper {name: rh, label: vg-normal, objective: expected, residuals: vg}
  - {<<: *paper, label: vg-jd, forecast: {innovations: jd}}
  - {<<: *paper, label: vg-vg, forecast: {innovations: vg}}
  - {<<: *paper, label: vg-nig, forecast: {innovations: nig}}
closure: {anchor_age: 89}
forecast: {horizon: 8, simulations: 20000, drift_uncertainty: false, shocks: none}
backtest: {origins: 1999, horizon: 8}
