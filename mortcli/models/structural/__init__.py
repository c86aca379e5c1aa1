"""The structural family: one state-space model of level, pace, cohort effects and passing shocks."""
