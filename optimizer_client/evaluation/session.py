"""A connection to evaluators, on which problems are loaded."""

import os
from collections.abc import Callable
from pathlib import PurePath
from typing import TYPE_CHECKING, Self

from optimizer_client.connection import TIMEOUT_S, open_pool
from optimizer_client.errors import InputError

if TYPE_CHECKING:
    from optimizer_client.connection.pool import ReplicaPool
    from optimizer_client.evaluation.problem import Problem
    from optimizer_client.inputs import Source
    from optimizer_client.inputs.security import Contingencies


class Evaluator:
    """Made by `connect`. Close it, or use it in a `with` block."""

    def __init__(self, pool: "ReplicaPool") -> None:
        self._pool = pool

    def load(
        self,
        source: "Source",
        *,
        contingencies: "Contingencies | None" = None,
        operator: bool = False,
        tolerant: bool = False,
    ) -> "Problem":
        """A built-in name, the path of a case or of a problem file, or a PYPOWER dict.

        `contingencies` replaces the problem's list: "n-1", the path of a list, or a list of names.
        `operator` applies the preset of `--operator`, and `tolerant` that of `--tolerant`.
        """
        from optimizer_client.evaluation.problem import Problem
        from optimizer_client.inputs import read_problem

        spec = read_problem(source, contingencies, operator, tolerant)
        try:
            return Problem(self._pool, spec)
        except InputError as error:
            # The evaluator knows a case file only by the last part of its path.
            cause = str(error).removeprefix(f"{PurePath(spec.name).name}: ")
            raise InputError(f"{spec.name}: {cause}") from None

    def close(self) -> None:
        """End the connection, and the private evaluator if there is one."""
        self._pool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def connect(
    server: str | None = None,
    *,
    threads: int | None = None,
    on_compile: Callable[[], None] | None = None,
    tls: bool = False,
    tls_ca: str | os.PathLike[str] | None = None,
    tls_cert: str | os.PathLike[str] | None = None,
    tls_key: str | os.PathLike[str] | None = None,
    token: str | None = None,
    token_file: str | os.PathLike[str] | None = None,
    timeout_s: float = TIMEOUT_S,
) -> Evaluator:
    """Connect to the evaluators at "HOST:PORT[,HOST:PORT...]", or start a private one.

    `threads` is for a private evaluator, and `on_compile` is called if it must first compile its
    kernel. The TLS and token options are for `server`. `timeout_s` is the deadline of each call.
    """
    pool = open_pool(
        server,
        threads=threads,
        on_compile=on_compile,
        tls=tls,
        tls_ca=tls_ca,
        tls_cert=tls_cert,
        tls_key=tls_key,
        token=token,
        token_file=token_file,
        timeout_s=timeout_s,
    )
    return Evaluator(pool)
