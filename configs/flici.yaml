# Flici, Mortality forecasting for the Algerian population with considering cohort effect.
# From the abridged nQx tables of the Office National des Statistiques, as Farid Flici publishes them
# (github.com/Farid-FLICI/farid-flici.github.io), to temporary life expectancy and annuities. The paper
# gives no interest rate, so 3% is assumed. Put the two files in algeria/, or name one:
#   mortcli backtest configs/flici.yaml --out results/flici-test    the choice among models on 2011-2013: mape_log_q
#   mortcli project configs/flici.yaml --rates Mortality_Rates_Males_nQx.txt
data:
  rates:
    female: ../algeria/Mortality_Rates_Females_nQx.txt
    male: ../algeria/Mortality_Rates_Males_nQx.txt
  ages: 0-79
  years: 1977-2013
  fill: {years: [1977-1982, 1983-1998, 1999-2013]}
  expand: flici
estimator: wls
model:
  - {name: lc, link: log-q}
  # Single ages interpolated from groups hold little about single cohorts, so the prior on g is tighter.
  - &rh {name: rh, link: log-q, cohort_sd: 0.02}
  - &apc {name: apc, link: log-q}
  - <<: *rh
    label: rh-corrected
    forecast: &corrected {cohort_treatment: {cut: 1966-1981, smooth: moving-average, window: 5, loading_degree: 6}}
  - {<<: *apc, label: apc-corrected, forecast: *corrected}
  # The paper's AR(2) has all but a unit root, and some forecasts above run away, with a warning. These impose the root.
  - {name: lc, link: log-q, label: lc-arima, forecast: &steady {period: "arima(1,1,0)", lookback: 16}}
  - {<<: *rh, label: rh-arima, forecast: {<<: [*steady, *corrected]}}
  - {<<: *apc, label: apc-arima, forecast: {<<: [*steady, *corrected]}}
forecast:
  shocks: none
  horizon: 37
  # Every model misfits infancy by up to a factor of two, which a fitted jump-off would carry forward.
  jump_off: observed
  period: ar(2)
  lookback: 13
backtest: {origins: 2010, horizon: 3, age_bands: [0-14, 15-39, 40-79]}
closure: none
life_expectancy: {ages: [0, 20, 40, 60], years: [2015, 2050], to_age: 80}
annuities:
  - {name: to-80, age: 50-75 by 5, year: 2015, to_age: 80, interest: 3%}
output: ../results/flici
