"""The error and the warning that rosim raises on purpose."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, setting or array cannot be used.

    The message names the file or key, and the cause. The command line prints it without a traceback and
    exits with status 2. This is a subclass of `ValueError`.

    Examples
    --------
    >>> import rosim
    >>> try:
    ...     rosim.load_scenario({"seed": 1})
    ... except rosim.InputError as error:
    ...     print(error)
    event: is required
    """


class RosimWarning(UserWarning):
    """A result was produced, but something in it needs attention.

    Examples are multipath, a gravity wave that makes the atmosphere convectively unstable, and a grid that
    ends too close to the event. This is a subclass of `UserWarning`.

    Examples
    --------
    Stop at the first such warning, by making it an error:

    >>> import warnings
    >>> import rosim
    >>> event = {"time": "2010-03-21T12:00:00Z", "latitude_deg": 45, "longitude_deg": 10}
    >>> wave = {"amplitude_k": 10, "vertical_wavelength_km": 2}
    >>> scenario = rosim.load_scenario({"event": event, "waves": [wave]})
    >>> with warnings.catch_warnings(action="error", category=rosim.RosimWarning):
    ...     try:
    ...         rosim.simulate(scenario)
    ...     except rosim.RosimWarning as warning:
    ...         print(warning)
    the waves make the atmosphere convectively unstable in places between ... km
    """


def warn(message: str) -> None:
    """Issue a RosimWarning."""
    warnings.warn(message, RosimWarning, stacklevel=2)


@contextmanager
def prefix_errors(source: object) -> Iterator[None]:
    """Put the name of a file or key in front of the message of any InputError that is raised in the block."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{source}:"):
            raise
        raise InputError(f"{source}: {error}") from None


@contextmanager
def rename_in_errors(temporary: object, name: object) -> Iterator[None]:
    """In any InputError that is raised in the block, replace a temporary path by the name that users know."""
    try:
        yield
    except InputError as error:
        error.args = (str(error).replace(str(temporary), str(name)),)
        raise
