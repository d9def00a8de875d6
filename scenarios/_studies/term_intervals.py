"""How often the intervals of B1, B2 and V hold the exact values, on processes that are drawn afresh."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from competitors.toolkit import Method
from farreg import FAR
from farreg._method.shared_spectra import SharedSpectra

from .._protocol import Plan, Tables
from .._scoring.estimated_terms import estimated_terms
from .._scoring.trials import Trials
from .._scoring.truth import Truth
from .._simulations.breakdown import add_calibration
from .._simulations.processes import random_process

_IN_A_JOB, _SIZES = 25, (100, 200, 500)
_RADII = {"Spectral radius 0.3 to 0.9": (0.3, 0.9), "Spectral radius 0.95 to 0.995": (0.95, 0.995)}


@dataclass(frozen=True)
class TermIntervals:
    """The widths were set on the built-in simulations, whose rates therefore flatter them."""

    name: str
    description: ClassVar[str] = "One series from each of many random processes, with k and α chosen in both ways."
    title: str = ""
    kind: ClassVar[str] = "check"

    def jobs(self, plan: Plan) -> range:
        return range(0, plan.pick(25, 100, 1000), _IN_A_JOB)

    def run(self, job: int, plan: Plan, competitors: Sequence[Method]) -> Tables:
        trials = Trials()
        for case in range(job, job + _IN_A_JOB):
            random, (family, radii) = plan.random(self.name, case), list(_RADII.items())[case % 4 == 3]
            process, n = random_process(random, random.uniform(*radii)), int(random.choice(_SIZES))
            curves, chooser = process.simulate(n, random), str(random.choice(["cv", "mspe"]))
            with trials.attempt(family, case) as add:
                spectra = SharedSpectra(curves[..., None])
                choice = spectra.choose(FAR(process.order, chooser, chooser))
                exact = Truth(process, process.order, 0, None).parts(n, choice.k, choice.alpha)
                add_calibration(add, exact, estimated_terms(spectra, choice))
        return trials.tables()

    def summarise(self, tables: Tables) -> Tables:
        rows = tables["calibration"].rename(columns={"method": "family"})
        totals = rows[rows["term"] == "total"].set_index("case")["exact"]
        groups = rows.assign(width=rows["width"] / rows["case"].map(totals)).groupby(["family", "term"], sort=False)
        columns = {name: (name, "mean") for name in ("coverage", "given")}
        return {
            "fresh_calibration": groups.agg(**columns, width=("width", "median"), cases=("case", "size")).reset_index()
        }
