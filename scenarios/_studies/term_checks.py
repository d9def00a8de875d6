"""Estimates of B1, B2 and V against the true terms, on processes that are drawn afresh."""

import numpy as np
import pandas as pd

from competitors import Task
from farreg import FAR
from farreg._method.shared_spectra import SharedSpectra

from .._protocol import Methods, Plan, Scenario, Tables
from .._scoring.terms import TWIN_DRAWS, estimated_terms, pooled, terms_on, twin_terms
from .._scoring.trials import Trials, without_failed
from .._scoring.truth import Truth
from .._simulations.batch import add_calibration
from .._simulations.processes import random_process

_COMPARED = ["b1", "b2", "v", "mspe"]
_IN_A_JOB, _SIZES = 25, (100, 200, 500)
_RADII = {"Spectral radius 0.3 to 0.9": (0.3, 0.9), "Spectral radius 0.95 to 0.995": (0.95, 0.995)}


class TermIntervalStudy(Scenario):
    """How often the intervals hold the exact terms. The built-in simulations set their widths, so cannot check them."""

    description = "One series from each of many random processes, with k and α chosen in both ways."
    title = "The intervals of B1, B2 and V"
    kind = "check"

    def jobs(self, plan: Plan) -> range:
        return range(0, plan.pick(25, 100, 1000), _IN_A_JOB)

    def run(self, job: int, plan: Plan, competitors: Methods) -> Tables:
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


class TwinStudy(Scenario):
    """How near a twin's terms are to the true ones. It has a real series' number of draws, and so that much noise."""

    description = "A twin fitted to one series from each of many random processes."
    title = "The twins' terms against the truth"
    kind = "check"

    def jobs(self, plan: Plan) -> range:
        return range(plan.pick(2, 8, 150))

    def run(self, job: int, plan: Plan, competitors: Methods) -> Tables:
        random, trials = plan.random(self.name, job), Trials()
        process = random_process(random, random.uniform(0.3, 0.9))
        n, probes = int(random.choice(_SIZES)), Truth(process, process.order, 0, None).probes

        def draw(stream: np.random.Generator) -> Task:
            return Task(process.simulate(n, stream)[..., None], process.order, order_is_given=True)

        able = [method for method in competitors if not method.why_no_terms]
        methods = trials.within_budget(able, plan)
        true = terms_on(map(draw, random.spawn(plan.pick(8, 20, 60))), probes, methods, job).get("terms")
        twin = twin_terms(draw(random), methods, random.spawn(TWIN_DRAWS), job).get("terms")
        if true is None or twin is None or twin.empty:
            return trials.tables()
        true, twin = (pooled(rows)[_COMPARED] for rows in (true, twin))
        both = true.join(twin.add_prefix("twin_"), how="inner").reset_index().assign(case=job)
        return trials.tables() | {"twin_terms": both}

    def summarise(self, tables: Tables) -> Tables:
        """Each miss is a share of the true sum. `ratio` is the twin's sum over the true one."""
        stored = without_failed(tables)
        if (rows := tables.get("twin_terms")) is None:
            return stored
        misses = {term: (rows[f"twin_{term}"] - rows[term]).abs() / rows["mspe"] for term in _COMPARED}
        groups = pd.DataFrame(misses | {"ratio": rows["twin_mspe"] / rows["mspe"]}).groupby(rows["method"], sort=False)
        accuracy = groups.median().assign(mspe_90=groups["mspe"].quantile(0.9), cases=groups.size())
        return stored | {"twin_accuracy": accuracy.reset_index()}
