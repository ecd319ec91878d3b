"""The methods that choose queries. Listing them loads no torch, so a command can check a name.

Each is a module of that name here, with a function `picker(step)`; see `step.py`.
"""

METHODS = (
    "auto",
    "subsequence",
    "exe_path",
    "output",
    "membership",
    "posterior_sampling",
    "mean",
    "switch",
    "uncertainty",
    "mutual_information",
    "random",
    "output_variance",
)
