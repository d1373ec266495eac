"""How a server listens, whom it lets in and how much it takes on."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from orpd.transport import credentials
from orpd.transport.address import Address

MIB = 1 << 20


class SetupError(Exception):
    """The server cannot start as asked. The message names the flag."""


@dataclass(frozen=True)
class Capacity:
    """Each field is also a flag, which is how errors name it."""

    max_request_bytes: int = 272 * MIB  # the largest case, and room for its options
    max_streams: int = 512  # open at once; each holds a thread
    max_queued: int = 256  # requests waiting or running
    max_queued_bytes: int = 1024 * MIB  # of those requests, and of the populations' replies


@dataclass(frozen=True)
class Security:
    identity: tuple[bytes, bytes] | None = field(default=None, repr=False)  # key, certificates
    client_authority: bytes | None = None
    tokens: tuple[str, ...] = field(default=(), repr=False)

    @property
    def complete(self) -> bool:
        """Whether calls are both encrypted and authenticated."""
        return bool(self.identity and (self.client_authority or self.tokens))


@dataclass(frozen=True)
class Settings:
    listen: Address | Path  # a path is a Unix socket
    security: Security = field(default_factory=Security)
    capacity: Capacity = field(default_factory=Capacity)
    health_listen: Address | None = None
    metrics_listen: Address | None = None
    drain_seconds: float = 25.0


def read_security(
    cert: Path | None,
    key: Path | None,
    client_ca: Path | None,
    token_file: Path | None,
    token_variable: str,
) -> Security:
    try:
        identity = credentials.read_identity(cert, key)
        if client_ca and not identity:
            raise ValueError("--tls-client-ca needs --tls-cert and --tls-key")
        authority = credentials.read_authority("--tls-client-ca", client_ca) if client_ca else None
        tokens = credentials.read_tokens(token_file) if token_file else ()
        if token_variable in os.environ:  # even if empty: a lost secret must not open the door
            tokens += credentials.parse_tokens(token_variable, os.environ.pop(token_variable))
    except ValueError as error:
        raise SetupError(str(error)) from None
    return Security(identity, authority, tokens)


def read_settings(
    listen: str,
    security: Security,
    allow_insecure: bool,
    capacity: Capacity,
    health_listen: str | None,
    metrics_listen: str | None,
    drain_seconds: float,
) -> Settings:
    address = _read_address("--listen", listen)
    if not (address.is_loopback or security.complete or allow_insecure):
        raise SetupError(
            f"--listen: {address} can be reached from other machines. That needs encryption "
            "(--tls-cert and --tls-key) and authentication (--token-file or --tls-client-ca), "
            "or else --allow-insecure"
        )
    if not drain_seconds >= 0:
        raise SetupError(f"--drain-seconds: expected 0 or more, got {drain_seconds}")
    health = _read_address("--health-listen", health_listen) if health_listen else None
    metrics = _read_address("--metrics-listen", metrics_listen) if metrics_listen else None
    return Settings(address, security, capacity, health, metrics, drain_seconds)


def _read_address(flag: str, text: str) -> Address:
    """One numeric address, so that a port in use is never half taken."""
    try:
        given = Address.parse(text)
    except ValueError as error:
        raise SetupError(f"{flag}: {error}") from None
    if found := given.resolve():
        return found[0]
    raise SetupError(f"{flag}: the host {given.host} is not known")
