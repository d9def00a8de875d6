"""Draws as ArviZ wants them."""

from typing import Any

from farreg._support.arrays import Array


def as_arviz(name: str, draws: Array, coords: dict[str, Any]) -> Any:
    """One chain of independent draws. `coords` labels the axes after the first."""
    try:
        import arviz
    except ImportError as error:
        raise ImportError('to_arviz needs ArviZ. Install it with: python -m pip install "farreg[arviz]"') from error
    posterior = {name: draws[None]}  # ArviZ 0 takes it first, where later releases take all the groups
    first = posterior if arviz.__version__.startswith("0.") else {"posterior": posterior}
    return arviz.from_dict(first, coords=coords, dims={name: list(coords)})
