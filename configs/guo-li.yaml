# Guo & Li, Fast Estimation of the Renshaw-Haberman Model and Its Variants: Tables 1 to 5.
# The paper uses England & Wales, USA, AUS, CAN and NLD, to 2019. Each of its algorithms stands beside the
# default solver. The free RH fits by als and cyclic take from seconds to minutes each; run.json has the times.
#   mortcli fit configs/guo-li.yaml --hmd HMD/USA
data:
  hmd: ../hmd/USA
  ages: 60-89
  years: 1950-2019
model:
  - &rh-mle {name: rh, label: rh-mle, cohort: free, estimator: mle, solver: cyclic}
  - &rh-ls {name: rh, label: rh-ls, cohort: free, estimator: ls, solver: als}
  - {name: rh, label: rh-mle-hv, cohort: trendless, estimator: mle, solver: cyclic}
  - {name: h1, label: h1-mle, cohort: free, estimator: mle, solver: cyclic}
  - {name: h1, label: h1-ls, cohort: free, estimator: ls, solver: als}
  - {name: h1, label: h1-mle-hv, cohort: trendless, estimator: mle, solver: cyclic}
  - {name: h1, label: h1-ls-hv, cohort: trendless, estimator: ls, solver: als}
  # The tolerance study. The entries above run at 1e-8.
  - {<<: *rh-mle, label: rh-mle-1e-6, tolerance: 1e-6}
  - {<<: *rh-mle, label: rh-mle-1e-7, tolerance: 1e-7}
  - {<<: *rh-ls, label: rh-ls-1e-6, tolerance: 1e-6}
  - {<<: *rh-ls, label: rh-ls-1e-7, tolerance: 1e-7}
  # The default solver.
  - {name: rh, label: rh-newton, cohort: free, estimator: [mle, ls]}
  - {name: rh, label: rh-newton-hv, cohort: trendless, estimator: mle}
  - {name: h1, label: h1-newton, cohort: free, estimator: [mle, ls]}
  - {name: h1, label: h1-newton-hv, cohort: trendless, estimator: [mle, ls]}
closure: {anchor_age: 89}
forecast: {shocks: none}
output: ../results/guo-li
