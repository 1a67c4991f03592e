"""The two ways in which a request can fail."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A bad option, setting or file. The command exits with 2."""


class InfeasibleError(RuntimeError):
    """No feasible deployment was found. The command exits with 3."""


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`."""
    names = list(choices)
    close = get_close_matches(str(name), names, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names) or 'none'}"
    return InputError(f"unknown {kind} {name!r}: {hint}")
