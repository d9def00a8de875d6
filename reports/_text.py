"""Numbers as text."""

import math
from collections.abc import Iterable, Sequence

whole = "{:,.0f}".format
percent = "{:.1%}".format


def number(value: float) -> str:
    if 1000 <= abs(value) < 1e9:
        return whole(value)
    return f"{value:#.3g}".rstrip(".") if value else "0"


def common_format(means: Iterable[float], errors: Iterable[float]) -> str:
    """One for a column: three digits of its least mean, and up to two more if its least error would show as zero."""
    sizes = [math.floor(math.log10(abs(mean))) for mean in means if 0 < abs(mean) < math.inf] or [0]
    needed = max((-math.floor(math.log10(error)) for error in errors if 0 < error < math.inf), default=0)
    decimals = max(2 - min(sizes), min(needed, 4 - min(sizes)), 0)
    return f".{decimals}f" if decimals + max(*sizes, 0) <= 8 else ".2e"


def fixed(value: float) -> str:
    return f"{value:.2f}".replace("-", "−") if abs(value) < 1000 else number(value)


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
