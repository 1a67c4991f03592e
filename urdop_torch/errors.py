"""The two ways in which a request can fail."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A bad option, setting or file. The command exits with 2."""


class InfeasibleError(RuntimeError):
    """No feasible deployment was found. The command exits with 3."""


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`."""
    names = {choice.lower(): choice for choice in choices}
    close = get_close_matches(str(name).lower(), names, n=1)
    listed = ", ".join(names.values()) or "none"
    hint = f"did you mean {names[close[0]]!r}?" if close else f"choose from {listed}"
    return InputError(f"unknown {kind} {name!r}: {hint}")


def too_new(path: object, found: int) -> InputError:
    """The error for a stored file whose format this release does not know yet."""
    return InputError(f"{path} has format {found}, from a later release: upgrade urdop-torch")
