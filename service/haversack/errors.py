"""Every error that reaches a user."""


class HaversackError(Exception):
    """A refusal with a stable code and a message that names the cause. It changed nothing."""

    status = 500

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code
        self.message = message


class UnreadableError(HaversackError):
    status = 400


class UnauthorizedError(HaversackError):
    status = 401


class ForbiddenError(HaversackError):
    status = 403


class NotFoundError(HaversackError):
    status = 404


class ConflictError(HaversackError):
    status = 409


class TooLargeError(HaversackError):
    status = 413


class InvalidError(HaversackError):
    status = 422


class UnavailableError(HaversackError):
    """Worth sending again. A write whose reply was lost may have happened; sending it again counts it once."""

    status = 503


class SetupError(HaversackError):
    """Settings or surroundings that an operator has to mend."""

    status = 503

    def __init__(self, message: str) -> None:
        super().__init__("misconfigured", message)
