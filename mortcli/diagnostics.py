"""Everything that a run tells its user beside its tables. docs/messages.md explains each code."""

from dataclasses import dataclass, replace
from typing import Literal, Self, TypedDict

Severity = Literal["note", "remark", "warning", "error"]

NoteCode = Literal[
    "backtest-years",
    "base-table-extended",
    "basis",
    "capital-after-gap",
    "constants-saw-scored-years",
    "fading-excess",
    "joined-sexes",
    "long-term-rate",
    "no-second-opinion",
    "nothing-valued",
    "scheme-members",
    "shock-years",
    "shock-years-found",
    "update-summary",
    "yield-curve",
]
RemarkCode = Literal[
    "base-year-rated",
    "capital-needs-model",
    "earlier-default",
    "estimator-changed",
    "fewer-years",
    "missing-cells",
    "no-baseline",
    "nothing-new",
    "population-renamed",
    "refitted",
    "unused-setting",
]
WarningCode = Literal[
    # The files and the request
    "base-table-ends-early",
    "base-year-in-shock",
    "basis-file",
    "curve-file",
    "data-file",
    "implausible-data",
    "last-year-underweighted",
    "later-years-unused",
    "member-file",
    "no-tables",
    "spouse-assumed",
    "tables-swapped",
    # Fits
    "ages-borrow",
    "cohort-carries-trend",
    "cohorts-fixed",
    "distribution-not-converged",
    "erratic-ages",
    "partial-pool",
    "pivot-age",
    "special-case-better",
    "zero-deaths",
    "refits-failed",
    "nothing-to-bootstrap",
    "second-failure",
    # Forecasts
    "forecast-off-trend",
    "forecast-setting-ignored",
    "index-process",
    "jump-off-far",
    "excess-not-seen",
    "last-year-discounted",
    "noisy-index",
    "last-year-outlier",
    "shocks-taken-as-lasting",
    "ranked-on-shock-years",
    # Values
    "capital-off-centre",
    "closure-starts-young",
    "few-scenarios",
    "implausible-interval",
    "infinite-values",
    "no-capital",
    "no-scheme-total",
    "q-capped",
    "second-opinion-differs",
    "table-ends-early",
    "worthless-annuity",
    # Stored runs
    "data-revised",
    "no-movement",
    "no-stored-fit",
    "report-incomplete",
    "stored-weights-ignored",
]
ErrorCode = Literal["failed", "not-converged"]
UNCODED: Literal["uncoded"] = "uncoded"  # for a message stored before there were codes
Code = NoteCode | RemarkCode | WarningCode | ErrorCode | Literal["uncoded"]


class Message(TypedDict):
    """A diagnostic as run.json and `Results.messages` have it."""

    code: Code
    severity: Severity
    message: str


@dataclass(frozen=True)
class Diagnostic:
    """Programs go by the `code` and the `severity`. The `message` is for people, and may be reworded."""

    code: Code
    severity: Severity
    message: str

    @classmethod
    def note(cls, code: NoteCode, message: str) -> Self:
        """An assumption that the summary states."""
        return cls(code, "note", message)

    @classmethod
    def remark(cls, code: RemarkCode, message: str) -> Self:
        """A warning about the request that casts no doubt on a result, so that --strict lets it pass."""
        return cls(code, "remark", message)

    @classmethod
    def warning(cls, code: WarningCode, message: str) -> Self:
        """A reason to doubt a result."""
        return cls(code, "warning", message)

    @classmethod
    def error(cls, code: ErrorCode, message: str) -> Self:
        """A fit that has no sound result."""
        return cls(code, "error", message)

    @property
    def is_warning(self) -> bool:
        """Whether it is printed as a warning, which a remark is too."""
        return self.severity in ("remark", "warning")

    def about(self, subject: object) -> Self:
        """A copy whose message starts with the name of the fit or series that it concerns."""
        return replace(self, message=f"{subject}: {self.message}")

    def stored(self) -> Message:
        return {"code": self.code, "severity": self.severity, "message": self.message}
