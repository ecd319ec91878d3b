"""The warnings that this library issues."""


class BaxWarning(UserWarning):
    """Work went on, but not quite as asked: a failed fit or evaluation, or an approximation."""


class GuessWarning(BaxWarning):
    """The library guessed something that changes what is modelled. The text names the override."""


class UnboundAnswerWarning(BaxWarning):
    """The answer breaks, or may break, constraints that bind only the queries."""
