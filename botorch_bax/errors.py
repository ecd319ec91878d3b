"""The warning that this library issues."""


class BaxWarning(UserWarning):
    """Work went on, but not quite as asked: a failed fit or evaluation, or an approximation."""
