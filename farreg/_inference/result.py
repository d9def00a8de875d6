"""What every test returns."""

from dataclasses import dataclass

import pandas as pd

from farreg._support.display import ShownAsTable

REJECTED_BELOW = 0.05


@dataclass(frozen=True, repr=False)
class HypothesisTest(ShownAsTable):
    """The result of a test, which prints as a sentence and shows in a notebook as a table.

    Attributes
    ----------
    finding : str
        What the test says at the 5% level.
    statistic, p_value : float
    """

    finding: str
    statistic: float
    p_value: float

    def __repr__(self) -> str:
        return f"{self.finding} (statistic {self.statistic:.3g}, {p_text(self.p_value)})."

    def _shown(self) -> list[str | pd.DataFrame]:
        return [pd.DataFrame([{"finding": self.finding, "statistic": self.statistic, "p_value": self.p_value}])]


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def finding(p_value: float, if_rejected: str, otherwise: str) -> str:
    return if_rejected if p_value < REJECTED_BELOW else otherwise
