"""What it takes to call an evaluator: TLS, a token and a deadline."""

import os
from dataclasses import dataclass, field

import grpc

from optimizer_client.errors import InputError
from orpd.transport import conventions, credentials
from orpd.transport.credentials import StrPath

_OPTIONS = (
    *conventions.CHANNEL_OPTIONS,
    ("grpc.max_receive_message_length", -1),
    ("grpc.enable_http_proxy", 0),  # replicas are dialled directly, whatever https_proxy says
    ("grpc.enable_retries", 0),  # the pool retries, so gRPC need keep no copy of a request
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1_000),
    ("grpc.min_reconnect_backoff_ms", 5_000),  # despite its name, the time allowed to connect
)
_HANDSHAKES = {
    "certificate has expired": "The server's certificate has expired",
    "CERTIFICATE_VERIFY_FAILED": "No authority in --tls-ca vouches for the server's certificate",
    "Hostname Verification": "The server's certificate is for another name than that in --server",
    "WRONG_VERSION_NUMBER": "It does not speak TLS: leave out --tls, --tls-ca and --tls-cert",
}
_HANG_UPS = ("socket closed", "reset by", "broken pipe", "handshake", "ssl", "end of tcp stream")


@dataclass(frozen=True)
class Access:
    timeout_s: float
    token: str | None = field(default=None, repr=False)
    tls: grpc.ChannelCredentials | None = None
    has_certificate: bool = False  # of its own

    @property
    def metadata(self) -> tuple[tuple[str, str], ...]:
        return (("authorization", f"Bearer {self.token}"),) if self.token else ()

    def likely_cause(self, text: str) -> str:
        """Of gRPC's `text` on a first connection. A server that refuses a client only hangs up."""
        for sign, cause in _HANDSHAKES.items():
            if sign in text:
                return cause
        if not any(sign in text.lower() for sign in _HANG_UPS):
            return ""
        if self.has_certificate:
            return (
                "It has likely refused this client's certificate: that of --tls-cert must be in "
                "date, and signed by an authority in the server's --tls-client-ca"
            )
        if self.tls:
            return "It likely wants a client certificate: give --tls-cert and --tls-key"
        return "It likely wants TLS: give --tls-ca, or --tls for the public authorities"

    def dial(self, address: str, name: str) -> grpc.Channel:
        """A channel to `address`, whose certificate must be that of `name`."""
        options = [*_OPTIONS, ("grpc.default_authority", name)]
        if self.tls:
            options.append(("grpc.ssl_target_name_override", name.rpartition(":")[0].strip("[]")))
            return grpc.secure_channel(address, self.tls, options)
        return grpc.insecure_channel(address, options)


def read_access(
    tls: bool,
    tls_ca: StrPath | None,
    tls_cert: StrPath | None,
    tls_key: StrPath | None,
    token: str | None,
    token_file: StrPath | None,
    timeout_s: float,
) -> Access:
    try:
        authority = None if tls_ca is None else credentials.read_authority("--tls-ca", tls_ca)
        identity = credentials.read_identity(tls_cert, tls_key)
        token = _read_token(token, token_file)
    except ValueError as error:
        raise InputError(str(error)) from None
    if not (tls or authority or identity):
        return Access(timeout_s, token)
    return Access(
        timeout_s, token, grpc.ssl_channel_credentials(authority, *identity or ()), bool(identity)
    )


def _read_token(token: str | None, file: StrPath | None) -> str | None:
    if token is not None and file is not None:
        raise ValueError("give token or token_file, not both")
    if token is not None:
        return credentials.parse_tokens("token", token)[0]
    if file is not None:
        return credentials.read_tokens(file)[0]
    text = os.environ.get("ORPD_TOKEN")
    return credentials.parse_tokens("ORPD_TOKEN", text)[0] if text else None
