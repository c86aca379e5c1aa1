# Times gnm on the free Renshaw-Haberman model, and prints seconds, log-likelihood and convergence.
# Usage: Rscript gnm.R cells.csv [start.txt]. Each column deaths, deaths.1, ... is fitted in turn.
# Without start values it starts from Lee-Carter, whose own fit is not timed.
suppressMessages(library(gnm))
arguments <- commandArgs(trailingOnly = TRUE)
cells <- read.csv(arguments[1])
cells <- transform(cells, x = factor(age), t = factor(year), s = factor(year - age))
set.seed(1)

for (column in grep("^deaths", names(cells), value = TRUE)) {
  cells$d <- cells[[column]]
  if (length(arguments) > 1) {
    start <- scan(arguments[2], quiet = TRUE)
  } else {
    first <- suppressWarnings(gnm(d ~ -1 + offset(log(exposure)) + x + Mult(x, t), family = poisson, data = cells, verbose = FALSE))
    start <- c(unname(coef(first)), rep(NA, nlevels(cells$x) + nlevels(cells$s)))
  }
  seconds <- system.time(fit <- suppressWarnings(gnm(
    d ~ -1 + offset(log(exposure)) + x + Mult(x, t) + Mult(x, s),
    family = poisson, data = cells, start = start, verbose = FALSE
  )))[["elapsed"]]
  loglik <- if (is.null(fit)) NaN else sum(cells$d * log(fitted(fit)) - fitted(fit) - lgamma(cells$d + 1))
  cat(seconds, sprintf("%.3f", loglik), as.integer(isTRUE(fit$converged)), "\n")
}
