"""Numbers as text."""

from collections.abc import Sequence


def number(value: float) -> str:
    if 1000 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:#.3g}".rstrip(".") if value else "0"


def whole(value: float) -> str:
    return f"{value:,.0f}"


def fixed(value: float) -> str:
    return f"{value:.2f}".replace("-", "−") if abs(value) < 1000 else number(value)


def percent(value: float) -> str:
    return f"{value:.1%}"


def share(value: float) -> str:
    return f"{value:.0%}".replace("-", "−")


def change(value: float) -> str:
    return f"{value:+.1%}".replace("-", "−") if value < 100 else f"×{number(1 + value)}"


def chance(value: float) -> str:
    """A posterior probability, never shown as certain, nor rounded up to the 95% that a verdict needs."""
    if 0.945 <= value < 0.95:
        return "94%"
    return ">99%" if value > 0.99 else "<1%" if value < 0.01 else f"{value:.0%}"


def listing(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
