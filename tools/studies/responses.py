"""How often a campaign's tolerance holds: responses with closed forms, drawn from a seed.

A response is a product or a sum of functions of one input each, so its moments follow from integrals along lines.
Seeds below 1,000 are for trying changes on. The manual's figures are from those after.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from studies.setups import solve

KINDS = ("smooth", "steep", "kinked")
FUNCTIONS = {name: getattr(np, name) for name in ("exp", "sin", "tanh", "abs")} | {"max": np.maximum}


@dataclass(frozen=True)
class Response:
    kind: str
    random: dict
    formula: str
    mean: float
    std: float


def _law(generator):
    """Its table, its distribution, and a formula that is mostly between −1 and 1."""
    choice = generator.choice(["uniform", "uniform", "normal", "lognormal"])
    if choice == "uniform":
        return {"distribution": "uniform", "low": -1, "high": 1}, stats.uniform(-1, 2), "{}"
    if choice == "normal":
        return {"distribution": "normal", "mean": 0, "std": 0.4}, stats.norm(0, 0.4), "{}"
    return {"distribution": "lognormal", "mu": 0, "sigma": 0.3}, stats.lognorm(0.3), "({} - 1)"


def _factor(generator, kind, is_bounded):
    rate, place = generator.uniform(0.5, 2), generator.uniform(-0.7, 0.7)
    forms = {
        "smooth": [f"exp({rate / 2} * Z)", f"1 + 0.7 * sin({2 * rate} * Z + {place})", f"1 / (1 + {rate} * Z**2)"],
        "steep": [f"1.5 + tanh({8 * rate} * (Z - {place}))", *[f"1 / ({1 + 0.03 * rate} - Z)"] * is_bounded],
        "kinked": [f"0.5 + abs(Z - {place})", f"1 + {rate} * max(Z - {place}, 0)"],
    }
    return generator.choice(forms[kind])


def draw(seed):
    """The first input has the kind's own function, and the others smooth ones."""
    generator = np.random.default_rng(seed)
    kind, count, is_product = KINDS[seed % 3], 1 + seed % 4, generator.random() < 0.6
    random, factors, means, squares = {}, [], [], []
    scores = np.linspace(-7, 7, 400_001)
    weights = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
    for number, name in enumerate("abcd"[:count]):
        random[name], law, centred = _law(generator)
        form = _factor(generator, "smooth" if number else kind, random[name]["distribution"] == "uniform")
        factors.append(f"({form.replace('Z', centred.format(name))})")
        values = eval(factors[-1], FUNCTIONS | {name: law.ppf(stats.norm.cdf(scores))})
        means.append(weights @ values)
        squares.append(weights @ values**2)
    if is_product:
        return Response(
            kind, random, " * ".join(factors), np.prod(means), np.sqrt(np.prod(squares) - np.prod(means) ** 2)
        )
    return Response(kind, random, " + ".join(factors), sum(means), np.sqrt(sum(squares) - np.square(means).sum()))


def campaign(random, formula, **settings):
    """The response is a uniform state, which the scheme keeps exactly."""
    return solve(
        {
            "mesh": {"box": {"x": [0, 1], "cells": [2]}, "periodic": [["left", "right"]]},
            "equation": {"name": "advection"},
            "random": random,
            "initial": {"u": formula},
            "scheme": {"degree": 0},
            "stochastic": {"quantities": ["p.u"], **settings},
            "time": {"end": 0.01},
            "monitor": {"p": {"type": "probe", "point": [0.4]}},
        }
    )


def trial(seed):
    """The true error in tolerances, whether the run warned, and its nodes."""
    response = draw(seed)
    result = campaign(response.random, response.formula)
    found = result.quantity("p.u")
    error = max(abs(found.mean() - response.mean), abs(found.std() - response.std)) / response.std
    return error / 0.005, bool(result.summary["warnings"]), result.summary["random_nodes"]


def responses(options, _):
    trials = np.array([trial(seed) for seed in range(options.seed, options.seed + 40)])
    for label, chosen in [
        *((count + 1, trials[(count - options.seed) % 4 :: 4]) for count in range(4)),
        ("all", trials),
    ]:
        errors, warned, nodes = chosen.T
        yield {
            "inputs": label,
            "responses": len(errors),
            "within the tolerance": int((errors <= 1).sum()),
            "warned": int(warned.sum()),
            "worst without a warning, in tolerances": errors[warned == 0].max(initial=0.0),
            "median nodes": np.median(nodes),
        }
