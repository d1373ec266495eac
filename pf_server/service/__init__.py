"""The evaluator as a gRPC service."""

import os


def prepare_process() -> None:
    """Call before NumPy and gRPC are imported. A variable that is already set is kept."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # the cores belong to our own workers
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # its lines are not JSON
