"""`Results`: the tables, fits and messages that the Python functions return."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from html import escape

import pandas as pd

from mortcli.api.arguments import checked
from mortcli.api.fitted_model import FittedModel
from mortcli.diagnostics import Diagnostic, Message
from mortcli.errors import InputError
from mortcli.forecasting.path_allocation import joined_groups
from mortcli.planning.run_settings import RunSettings
from mortcli.report.summaries import listings
from mortcli.rows import Keys
from mortcli.runs.finished_run import FinishedRun


class Results(Mapping[str, pd.DataFrame]):
    """A run's tables by name, as `results["statistics"]` or `results.statistics`, and its fits."""

    def __init__(self, finished: FinishedRun) -> None:
        self._finished, self._tables = finished, finished.tables
        diagnostics = finished.diagnostics
        if finished.unchanged:
            diagnostics.append(Diagnostic.remark("nothing-new", finished.unchanged))
        #: Every note, warning and failure, as a dict of `code`, `severity` and `message`.
        self.messages: list[Message] = [one.stored() for one in diagnostics]
        #: The run's warnings.
        self.warnings: list[str] = [one.message for one in diagnostics if one.is_warning]
        #: What the summary states: what an update changed, and the assumptions made.
        self.notes: list[str] = finished.manifest["lead"] + finished.manifest["notes"]
        #: A line for each fit that failed or did not converge. The command would exit with 1 if there are any.
        self.failures: list[str] = [one.message for one in diagnostics if one.severity == "error"]

    @cached_property
    def fits(self) -> list[FittedModel]:
        """Every fit, failed ones too, in the order of the statistics table. A backtest keeps none."""
        if not (loaded := self._finished.loaded):
            return []
        fits, settings = self._finished.fit_results, RunSettings.of(loaded.spec)
        groups = {fit.keys: group for group in joined_groups(fits, settings.joins_sexes) for fit in group.values()}
        return [FittedModel(fit, settings, self._tables, groups.get(fit.keys, {})) for fit in fits]

    @checked
    def one(
        self,
        *,
        population: str | None = None,
        sex: str | None = None,
        model: str | None = None,
        estimator: str | None = None,
    ) -> FittedModel:
        """The one fit that has these keys. `model` is its label. Raises InputError for none, or several."""
        found = self.fits
        if not found:
            raise InputError("This run keeps no fit. Use the results of fit, project or update.")
        for key, wanted in zip(Keys._fields, (population, sex, model, estimator), strict=True):
            if wanted is not None:
                held = list(dict.fromkeys(getattr(fit, key) for fit in found))
                chosen = (
                    [wanted] if str(wanted) in held else [one for one in held if one.lower() == str(wanted).lower()]
                )
                if not chosen:
                    raise InputError(f"No fit has {key}={wanted!r}. Choose from {', '.join(held)}.")
                found = [fit for fit in found if getattr(fit, key) in map(str, chosen)]
        if len(found) > 1:
            choices = {key: list(dict.fromkeys(getattr(fit, key) for fit in found)) for key in Keys._fields}
            named = [f"{key} ({', '.join(values)})" for key, values in choices.items() if len(values) > 1]
            raise InputError(f"{len(found)} fits match. Give {' and '.join(named)} too.")
        return found[0]

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in vars(self).get("_tables", {}):
            raise AttributeError(f"this run has no table named {name!r}")
        return self._tables[name]

    def __eq__(self, other: object) -> bool:
        """Compare by identity: a mapping's own comparison cannot take DataFrames."""
        return self is other

    __hash__ = object.__hash__

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._tables})

    def __repr__(self) -> str:
        notes = [f"\nwarning: {line}" for line in self.warnings] + [f"\n{line}" for line in self.failures + self.notes]
        return f"Results({', '.join(self)}){''.join(notes)}"

    def _repr_html_(self) -> str:
        parts = [f"<p><b>Results</b>: {escape(', '.join(self))}</p>"]
        for listing in listings(self._tables, new_movements=self._finished.manifest["new_movements"]):
            table = pd.DataFrame(listing.rows, columns=listing.headings)
            parts += [f"<p><b>{escape(listing.title)}</b></p>", table.to_html(index=False)]
        notes = [*self.notes, *self.failures, *(f"warning: {line}" for line in self.warnings)]
        return "".join(parts + [f"<p>{escape(note)}</p>" for note in notes])
