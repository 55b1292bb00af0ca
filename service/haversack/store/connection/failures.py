"""redis-py's errors, as errors that tell a caller or an operator what to do."""

import ssl

from redis import exceptions

from haversack.errors import SetupError, UnavailableError

# A call that fails with one of these is sent again.
TRANSIENT = (
    exceptions.ConnectionError,
    exceptions.TimeoutError,
    exceptions.InvalidResponse,
    exceptions.ReadOnlyError,
    exceptions.ClusterDownError,
    exceptions.TryAgainError,
    OSError,
)
_CAUSES: dict[type[Exception], str] = {
    exceptions.ClusterDownError: "says that the cluster is down",
    exceptions.TryAgainError: "is moving the data to another shard",
}
# Refusals that pass by themselves or with an operator's help, unlike a script's own failure.
_REFUSALS = ("BUSY", "MISCONF", "NOREPLICAS", "NOPERM", "UNBLOCKED")


class AwayError(UnavailableError):
    """The server of a key can neither be read nor written, so the next call for it would fare no better."""


def away_error(error: Exception) -> AwayError:
    return AwayError("store_unavailable", f"Redis {_CAUSES.get(type(error), 'is not answering')}; send the call again")


def refusal_error(error: Exception) -> UnavailableError | None:
    """For a server that answers, but will not do this now."""
    if isinstance(error, exceptions.ReadOnlyError):
        return UnavailableError("store_unavailable", "Redis is read-only; send the call again")
    if isinstance(error, exceptions.OutOfMemoryError):
        return UnavailableError(
            "store_unavailable", "Redis is full. It frees memory as decisions expire; raise its maxmemory to be quicker"
        )
    if isinstance(error, exceptions.ResponseError) and error.status_code in _REFUSALS:
        return UnavailableError("store_unavailable", f"Redis refused the call: {error}")
    return None


def setup_error(server: object, error: BaseException) -> SetupError | None:
    """redis-py reports a wrong password or certificate as a connection error, which would be retried for ever."""
    if "protected mode" in str(error):
        return SetupError(
            f"Redis at {server} is in protected mode, so it takes only callers on its own machine. "
            "Give it a password, and put that in the URL"
        )
    if isinstance(error, exceptions.AuthenticationError):
        return SetupError(f"Redis at {server} refused the user name or password")
    if "DB index" in str(error) or "SELECT is not allowed" in str(error):
        return SetupError(f"Redis at {server} has no database with the URL's number")
    if isinstance(error, ssl.SSLCertVerificationError):
        return SetupError(
            f"the certificate of Redis at {server} is not trusted ({error.verify_message}). "
            "It must name that host, and come from an authority that the system or ssl_ca_certs knows"
        )
    if type(error) is ssl.SSLError:  # its other subclasses mean that the connection ended
        return SetupError(
            f"TLS with Redis at {server} failed ({error.reason or error}). "
            "Check that the port speaks TLS, and the URL's ssl_ca_certs, ssl_certfile and ssl_keyfile"
        )
    return setup_error(server, error.__cause__) if error.__cause__ else None


def check_wait(confirmed: int | Exception, wanted: int) -> None:
    """Raise unless WAIT's reply says that enough replicas have the write."""
    if isinstance(confirmed, Exception):
        if "with replica instances" in str(confirmed):  # the server was demoted between the write and the WAIT
            raise exceptions.ReadOnlyError(str(confirmed))
        if str(confirmed).startswith("unknown command"):
            raise SetupError("this Redis has no WAIT command, which --wait-replicas needs")
        raise confirmed
    if confirmed < wanted:
        message = f"{confirmed} of {wanted} replicas confirmed the write; send it again"
        raise UnavailableError("replicas_behind", message)
