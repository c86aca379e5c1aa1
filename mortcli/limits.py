"""Sizes beyond which input is refused at once. All lie well above real use; see docs/automation.md."""

FILE_BYTES = 500_000_000  # also a zip member or a workbook, unpacked
ZIP_MEMBERS = 50_000
SPEC_BYTES = 1_000_000
SPEC_VALUES = 100_000  # after aliases are expanded
SPEC_DEPTH = 20
OLDEST_AGE = 150
FIRST_YEAR = 1000
LAST_YEAR = 3000
YEARS = 1000
TABLE_CELLS = 50_000_000
TERMS = 5
FITS = 10_000
PATHS = 2_000_000
REFITS = 100_000
HORIZON = 300
MULTIPLIER = 20  # of q, and its inverse is the least
BASIS_ROWS = 1_000_000  # of a base table, a scale or a yield curve
MEMBERS = 5_000_000
SCHEME_PATHS = 200_000
VALUATIONS = 5000
PATH_VALUES = 200_000_000  # paths times valuations
SAVED_RATES = 30_000_000  # rows of paths.csv
HELD_RATES = 500_000_000  # in an array of paths that Python asks for
JOBS = 512
