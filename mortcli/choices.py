"""The fixed sets of names that a setting or a status can take, as types.

The spec lists each set in the order given here, in its messages and in its JSON Schema. docs/spec.md explains them.
"""

from typing import Literal

# Data
RateType = Literal["m", "q"]
Expansion = Literal["none", "flici", "spline"]  # of age groups into single ages
FillMethod = Literal["none", "lee-carter"]
DateOrder = Literal["day-first", "month-first"]
ScaleSign = Literal["improvement", "change"]
Compounding = Literal["yearly", "half-yearly", "continuous"]

# Fitting
Estimator = Literal["ls", "wls", "mle", "cox-levy"]
Solver = Literal["newton", "als", "cyclic"]
CohortMode = Literal["stable", "trendless", "free"]
LinkName = Literal["log", "logit", "log-q"]
Likelihood = Literal["poisson", "binomial"]
IndexAdjustment = Literal["none", "deaths"]  # Lee and Carter's second stage
CoxObjective = Literal["marginal", "expected"]
LawName = Literal["normal", "jd", "vg", "nig", "auto"]
Pooling = Literal["all", "sexes", "populations", "none"]
ConstantSet = Literal["shipped", "before-1990"]  # of the structural model
EnsembleWeighting = Literal["equal", "stacking"]
UpdateStrategy = Literal["refit", "invariant", "strict"]
FitStatus = Literal["converged", "not_converged", "failed"]

# Forecasting
JumpOff = Literal["fitted", "observed"]
ShockRule = Literal["auto", "none"]
CohortSmoothing = Literal["none", "moving-average", "polynomial"]
BootstrapMethod = Literal["semiparametric", "residual"]

# Valuation
ClosureMethod = Literal["kannisto", "coale-kisker", "none"]
FractionalAgeAssumption = Literal["constant_force", "uniform"]
PaymentTiming = Literal["advance", "arrears", "continuous"]
Approximation = Literal["exact", "woolhouse"]
SpouseSex = Literal["other", "same", "female", "male"]
