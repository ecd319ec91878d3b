"""The terms whose sum is the covariance of the default model's observations.

The function is a radial kernel, with a nugget and other sources' functions where they apply. A
measurement adds noise, and errors that it shares with others: its block's offset, and drift.
"""
