"""`schedule`: voltages, taps and shunts through the periods of a day."""

from optimizer_client.errors import OrpdError


class StoppedEarlyError(OrpdError):
    """The run was stopped before it had a schedule to give."""
