"""The text of `summary()`, and the rows that every estimator's has."""

from typing import Any

from farreg._inference.portmanteau import portmanteau
from farreg._inference.result import REJECTED_BELOW, p_text
from farreg._series.curves import Curves


class Summary(str):
    """Text that a notebook or prompt shows as it is."""

    def __repr__(self) -> str:
        return str(self)


def tabulate(title: str, rows: dict[str, str]) -> Summary:
    width = max(map(len, rows)) + 2
    lines = [f"{name:<{width}}{text}" for name, text in rows.items()]
    return Summary("\n".join([title, "-" * max(map(len, lines)), *lines]))


def describe_curves(curves: Curves) -> str:
    count, points, channels = curves.values.shape
    filled = f"; {100 * curves.filled_share:.3g}% of their values filled" * (curves.holes is not None)
    return f"{count} ({count - curves.present.sum()} missing), {points} points, {channels} channel(s){filled}"


def residual_test(residuals: Any) -> str:
    try:
        test = portmanteau(residuals)
    except ValueError as error:
        return f"not computed. {error}"
    verdict = "serial dependence remains" if test.p_value < REJECTED_BELOW else "no sign of serial dependence"
    return f"{p_text(test.p_value)} over {test.lags} lags ({verdict})"
