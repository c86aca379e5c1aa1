"""The one interface for a thing to be valued. docs/architecture.md shows how to add a kind."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol, Self

from mortcli.actuarial.contracts.valuation_loop import Accumulator, accumulate_centrally
from mortcli.actuarial.mortality.rates import CentralRates
from mortcli.rows import Columns


class Label(NamedTuple):
    """What tells a contract from the others of its series."""

    kind: str
    name: str
    age: float | None
    year: int


class Breakdown(Protocol):
    """What lies behind a central value, such as each member's part and the cash flows."""

    @property
    def value(self) -> float: ...

    @property
    def sensitivities(self) -> dict[str, float]:
        """The value under other financial assumptions, by name."""

    def added_to(self, others: Sequence[Self]) -> Self: ...


@dataclass(frozen=True, kw_only=True)
class Contract(ABC):
    """Something to value for lives of one `sex`, in a `year`. A kind must write `label`, `last_year` and `start`."""

    kind: ClassVar[str]
    table: ClassVar[str]  # the output table of its values
    is_liability: ClassVar[bool] = True  # whether it is money, and so needs capital
    has_total: ClassVar[bool] = False  # whether it is one sex's part of a whole, and so has a `Breakdown`
    chunks_at_once: ClassVar[int] = 5  # of simulated paths. Fewer suit a contract whose arrays are large already

    sex: str
    year: int

    @property
    @abstractmethod
    def label(self) -> Label: ...

    @abstractmethod
    def last_year(self, last_age: int) -> int:
        """The last calendar year whose rates it needs, from tables that end at `last_age`."""

    @abstractmethod
    def start(self, central: CentralRates, paths: int) -> Accumulator:
        """A new accumulator, for a chunk of so many paths about those rates."""

    @property
    def sexes(self) -> tuple[str, ...]:
        """The sexes whose rates it needs, its own first."""
        return (self.sex,)

    @property
    def lives(self) -> int:
        return 1

    @property
    def to_age(self) -> float | None:
        """The age at which it ends, unless it runs for life."""
        return None

    def identity(self) -> Columns:
        """The columns that find its row in its table."""
        return {}

    def years(self, central: CentralRates) -> range:
        return range(self.year, self.last_year(max(central.tables[sex].last_age for sex in self.sexes)) + 1)

    def value(self, central: CentralRates) -> float:
        accumulator = self.start(central, 1)
        accumulate_centrally(accumulator, central)
        return accumulator.result(1).values[0]

    def analyse(self, central: CentralRates, for_paths: bool) -> tuple["Contract", Breakdown | None]:
        """The contract as it is to be followed on paths, and any breakdown of its central value."""
        return self, None


@dataclass(frozen=True, kw_only=True)
class LifeContract(Contract):
    """A contract on one life, aged exactly `age` on 1 January of `year`."""

    noun: ClassVar[str] = ""  # for messages
    distribution_table: ClassVar[str] = ""  # for a histogram of its simulated values, if it has one

    age: float
    name: str = ""

    @property
    def label(self) -> Label:
        return Label(self.kind, self.name, self.age, self.year)

    def identity(self) -> Columns:
        return {self.kind: self.name, "age": self.age, "year": self.year}

    def terms(self) -> Columns:
        """Its terms, as further columns of its row."""
        return {}
