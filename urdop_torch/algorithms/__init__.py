"""The table of algorithms."""

from importlib import import_module

from urdop_torch.algorithms.base import Algorithm
from urdop_torch.errors import InputError, unknown

# By name, so that a solve imports only what it uses.
_BUILT_IN = {
    "sadevps": "sadevps.SaDEVPS",
    "devips": "devips.DEVIPS",
    "deem": "deem.DEEM",
    "mtde": "mtde.MTDE",
    "fga": "fga.FGA",
    "anneal": "anneal.Anneal",
    "exact": "exact.Exact",
}
_registered: dict[str, type[Algorithm]] = {}


def register_algorithm(name: str, algorithm: type[Algorithm]) -> None:
    """Let `solve` and experiments use `algorithm` under `name`."""
    if name in _BUILT_IN:
        raise InputError(f"{name!r} is a built-in algorithm; choose another name")
    if not (isinstance(algorithm, type) and issubclass(algorithm, Algorithm)):
        raise InputError(f"{algorithm!r} is not a subclass of urdop_torch.Algorithm")
    _registered[name] = algorithm


def algorithm_names() -> list[str]:
    return [*_BUILT_IN, *_registered]


def find_algorithm(name: str) -> type[Algorithm]:
    if name in _registered:
        return _registered[name]
    if name not in _BUILT_IN:
        raise unknown("algorithm", name, algorithm_names())
    module, kind = _BUILT_IN[name].split(".")
    return getattr(import_module(f"{__name__}.{module}"), kind)
