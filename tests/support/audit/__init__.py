"""An audit of every analysis on seeded models that between them have every pair of features.

`models` draws them. `written_out` solves one with SciPy, to check `simulate`. `judge` asks
`simulate` where runs end and how invaders grow, and `checks` holds each other analysis to that.
"""
