"""What a reading means: the only place that guesses, warps or censors values.

An `Outcome` is what the user states of one output. `guesses` fills its open fields from the
values. Its kind then gives the likelihood, and the `Link` between the user's values and a GP's.
"""
