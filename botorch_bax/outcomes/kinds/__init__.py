"""The kinds of outcome. Listing them loads no torch.

Each is a module of that name here, whose `LIKELIHOOD` is a subclass of `number.Number`.
"""

KINDS = ["pass_fail", "number"]
"""Where no kind is stated, an output gets the first that suits its values."""

JOINT_KINDS = ["label", "curve"]
"""These are no one function of one GP. `models/` has a module of each name."""
