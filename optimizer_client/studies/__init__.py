"""Studies: problems × algorithms × population sizes × seeds, at one budget of evaluations."""

from optimizer_client.studies.record import Study
from optimizer_client.studies.runner import run_study
from optimizer_client.studies.statistics import Summary
from optimizer_client.studies.storage import read_study
from optimizer_client.studies.trial import Trial

__all__ = ["Study", "Summary", "Trial", "read_study", "run_study"]
