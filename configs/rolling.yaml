# A backtest on a rolling 40-year window, recalibrated every second year, on the synthetic population:
#   mortcli backtest configs/rolling.yaml
data:
  hmd: ../data/SYN
  sex: male
model:
  - lc
  - rh
  - {name: rh, label: rh-invariant, strategy: invariant}
backtest: {origins: 2000-2018, step: 2, window: 40, horizon: 5}
output: ../results/rolling
