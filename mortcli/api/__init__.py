"""The Python interface. docs/python.md describes it."""

from mortcli.api.fitted_model import FittedModel
from mortcli.api.functions import backtest, fit, load, project, update
from mortcli.api.results import Results

__all__ = ["FittedModel", "Results", "backtest", "fit", "load", "project", "update"]
