"""The two ways in which a run can fail."""


class LeakError(Exception):
    """A failure whose message is written for the user."""


class InputError(LeakError, ValueError):
    """Bad input. The message names the cause and the mend; the command exits with 2."""


class ConvergenceError(LeakError, ArithmeticError):
    """No converged solution exists to report; the command exits with 3."""
