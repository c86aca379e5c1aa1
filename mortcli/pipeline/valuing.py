"""From a portfolio and any source of rates to the tables of its values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mortcli.actuarial.contracts.contract import Contract, LifeContract
from mortcli.actuarial.contracts.life_expectancy import LifeExpectancy
from mortcli.choices import FractionalAgeAssumption
from mortcli.forecasting.central import long_term_note
from mortcli.rows import Columns, Rows, stacked
from mortcli.tables.capital import describe_capital
from mortcli.tables.forecasts import describe_valued_rates
from mortcli.tables.values import describe_histogram, describe_life_tables, no_annuities, value_row
from mortcli.valuation.capital import measure_capital
from mortcli.valuation.checks import check_capital, check_life_expectancy
from mortcli.valuation.life_tables import life_tables
from mortcli.valuation.result import OneYearValues, Valuation, Valued
from mortcli.valuation.valuer import Valuer
from mortcli.valuation.withholding import published_capital, published_distribution, withheld_warning


@dataclass(frozen=True)
class ValueTables:
    quantiles: Sequence[float]
    capital_level: float | None  # None if no capital is wanted

    def of_series(self, valuer: Valuer, next_year: Sequence[OneYearValues] | None = None) -> Valued:
        """Value a portfolio, and lay out its rates, values and capital. Raises FitError."""
        portfolio, source = valuer.portfolio, valuer.source
        valued = list(zip(portfolio.contracts, valuer.valuations(bool(self.capital_level), next_year), strict=True))
        table = valuer.central.tables[portfolio.sex]
        improvements = source.improvements(portfolio.sex, portfolio.basis)
        rows = describe_valued_rates(table, improvements)
        rows.diagnostics += long_term_note(source.long_term, improvements.converging_from)
        rows.extend(self._single_lives(valued, table.fractional_age.assumption))
        asked = [life for life in portfolio.of_type(LifeExpectancy) if life.table == LifeExpectancy.table]
        rows.extend(describe_life_tables(life_tables(asked, table)))
        rows.extend(self.capital([one for contract, one in valued if not contract.has_total]))
        return Valued(rows, next((one for contract, one in valued if contract.has_total), None))

    def _single_lives(
        self, valued: Sequence[tuple[Contract, Valuation]], fractional_age: FractionalAgeAssumption
    ) -> Rows:
        records: dict[str, list[Columns]] = {}
        rows, histograms = Rows(), Rows()
        for contract, valuation in _of_single_lives(valued):
            distribution, withheld = published_distribution(valuation, self.quantiles)
            row = value_row(contract, valuation.value, distribution, self.quantiles, fractional_age)
            records.setdefault(contract.table, []).append(row)
            if withheld:
                rows.diagnostics.append(withheld_warning(contract.table))
            else:
                histograms.extend(describe_histogram(contract.distribution_table, contract.identity(), valuation))
            if isinstance(contract, LifeExpectancy):
                rows.diagnostics += check_life_expectancy(valuation, distribution)
        pieces = {table: stacked(own) for table, own in records.items()}
        pieces.setdefault("annuities", no_annuities(self.quantiles))
        rows.pieces += [*pieces.items(), *histograms.pieces]
        return rows

    def capital(self, valuations: Sequence[Valuation]) -> Rows:
        """value_at_risk.csv's rows for the liabilities among them. Raises FitError."""
        liabilities = [valuation for valuation in valuations if valuation.shocked is not None]
        if not (liabilities and self.capital_level):
            return Rows()
        capitals = [measure_capital(valuation, self.capital_level) for valuation in liabilities]
        published = [published_capital(capital) for capital in capitals]
        rows = describe_capital(published)
        if any(shown is not whole for shown, whole in zip(published, capitals, strict=True)):
            rows.diagnostics.append(withheld_warning("value_at_risk"))
        rows.diagnostics += check_capital(capitals)
        return rows


def _of_single_lives(valued: Sequence[tuple[Contract, Valuation]]) -> Iterator[tuple[LifeContract, Valuation]]:
    return ((contract, valuation) for contract, valuation in valued if isinstance(contract, LifeContract))
