"""The Cox-Levy family: a sum of terms, with a random error in each log rate."""
