"""The keys of the spec that ask for a kind of contract, or for an adjustment to the rates.

Each is given as `module:name`, and is imported only when a spec uses it.
"""

# A `ContractPlanner` for each. Their contracts are valued and written in this order.
CONTRACTS = {
    "life_expectancy": "mortcli.planning.life_expectancy:LifeExpectancyPlanner",
    "annuities": "mortcli.planning.annuities:AnnuityPlanner",
    "scheme": "mortcli.planning.scheme:SchemePlanner",
}

# For each, a callable from the key's value to an `Adjustment`. They are applied in this order.
ADJUSTMENTS: dict[str, str] = {}


def liability_keys() -> list[str]:
    """The keys whose presence asks for a valuation. Life expectancy has a default, and so is always present."""
    return [key for key in CONTRACTS if key != "life_expectancy"]
