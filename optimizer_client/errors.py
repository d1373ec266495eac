"""The errors that callers can catch. Each message is written for the user."""


class OrpdError(Exception):
    """The base of all errors that orpd raises on purpose."""


class InputError(OrpdError, ValueError):
    """A file, an option or an argument is wrong. Says where, and why."""


class NoSolutionError(OrpdError):
    """The power flow did not converge, and the call needs a solution."""


class EvaluatorError(OrpdError):
    """No evaluator could be reached, or it refused the call."""
