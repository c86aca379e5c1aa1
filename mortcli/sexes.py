"""The sexes that a series can have."""

SEXES = ("female", "male", "total")
OTHER_SEX = {"female": "male", "male": "female"}
