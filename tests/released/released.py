"""Describes the public interface and some forecasts, so that a release can be compared with a later one.

`python tests/released/released.py VERSION` records them for a new release.
"""

import argparse
import inspect
import json
import sys
from importlib import import_module
from pathlib import Path

import numpy as np

from farreg import FAR, BayesianFAR

PACKAGES = ("farreg", "farreg.plots", "competitors", "scenarios", "reports")
COMMANDS = {"farreg": "farreg._forecasting.command.cli", "farreg-suite": "scenarios._cli"}


def arguments(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters]


def names():
    """Each public name and class member, with its arguments."""
    found = {}
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            value = getattr(package, name)
            found[f"{package.__name__}:{name}"] = arguments(value)
            for member in dir(value) if inspect.isclass(value) else ():
                if not member.startswith("_") and not member.endswith(("_request", "_routing")):
                    found[f"{package.__name__}:{name}.{member}"] = arguments(getattr(value, member, None))
    return found


def flags():
    """Each flag of each command, with how many values it takes and their choices."""
    found = {}
    for program, module in COMMANDS.items():
        parser = import_module(module).build_parser()
        commands = next(action for action in parser._actions if isinstance(action, argparse._SubParsersAction))
        for command, sub in commands.choices.items():
            for action in sub._actions:
                for flag in action.option_strings or [action.dest]:
                    found[f"{program} {command} {flag}"] = [action.nargs, list(action.choices or [])]
    return found


def forecasts():
    random = np.random.default_rng(0)
    series, exog = random.normal(size=(90, 4, 2)).cumsum(axis=1), random.normal(size=(92, 1))
    for row in range(2, 90):
        series[row] += 0.5 * series[row - 1, ::-1] - 0.2 * series[row - 2] + exog[row] + row % 3
    series[40] = np.nan
    models = {
        "FAR": FAR(),
        "FAR, all tuned": FAR("cv", season=3, scale=True),
        "FAR, given": FAR(2, 5, 0.01, moments="toeplitz", space="sobolev"),
        "BayesianFAR": BayesianFAR(),
        "BayesianFAR, season": BayesianFAR(season=3, scale=True, grid=[0, 1, 3, 7]),
    }
    found = {}
    for name, model in models.items():
        found[f"{name}: with covariates"] = model.fit(series, exog=exog[:90]).forecast(2, exog=exog[90:])
        model.fit(series[:80])
        found[f"{name}: forecast"] = model.forecast(2)
        found[f"{name}: later history"] = model.interval(1, series[50:85])
        found[f"{name}: partial"] = model.interval(2, partial=series[80, :2])
        for kind in ("prediction", "simultaneous", "confidence", "asymptotic"):
            found[f"{name}: {kind}"] = model.interval(2, level=0.9, kind=kind)
        found[f"{name}: noise"] = model.noise_variance_
        found[f"{name}: updated"] = model.update(series[80:]).forecast()
    return {name: np.ravel(values).round(8).tolist() for name, values in found.items()}


if __name__ == "__main__":
    for part in (names, flags, forecasts):
        rows = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in part().items())
        Path(__file__).with_name(f"{part.__name__}-{sys.argv[1]}.json").write_text(f"{{\n{rows}\n}}\n")
