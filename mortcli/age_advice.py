"""The advice to fit fewer ages, and what takes its place when the ages must reach a scheme's members."""

# Every message that gives this advice does so in these words, since a fit cannot know what will be valued on it.
NARROW_AGES = "narrow data.ages"


def for_a_scheme(message: str, first_age: int, youngest: int) -> str:
    """The message with advice that a scheme can follow, whose `youngest` life is valued on the fitted rates."""
    advice = (
        f"start data.ages as late as {youngest}, the age of the scheme's youngest life"
        if youngest > first_age
        else "value the scheme on a basis.table, so that the fit need not reach its youngest life"
    )
    return message.replace(NARROW_AGES, advice)
