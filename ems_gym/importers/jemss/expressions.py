"""Read the Julia expressions in JEMSS's files. They are parsed, and never run.

An expression holds numbers, arithmetic, lists, and calls, which are kept as data.
The distributions are those of Distributions.jl, in days.
"""

import ast
import math
import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ems_gym.importers.fitting.durations import duration
from ems_gym.importers.fitting.rates import DAY
from ems_gym.scenario.durations import Duration
from ems_gym.support.errors import InputError, brief

_MAX_LENGTH = 2000
_CONSTANTS = {"Inf": math.inf, "pi": math.pi, "π": math.pi, "true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "log": math.log,
    "exp": math.exp,
    "sqrt": math.sqrt,
}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.truediv,  # Julia's exact fraction
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
QUANTILES = 200
_POINTS_A_QUANTILE = 100
_MAX_CATEGORIES = 1000


class FunctionCall(NamedTuple):
    name: str
    arguments: list[Any]
    keywords: dict[str | None, Any]


def parse(text: str, where: str) -> Any:
    """A float, a list or a `FunctionCall`."""
    python = re.sub(r"\bDistributions\.", "", " ".join(text.split()))
    try:
        if len(text) > _MAX_LENGTH:
            raise ValueError
        return _value(ast.parse(python.replace("^", "**").replace(";", ","), mode="eval").body)
    except (SyntaxError, ValueError, TypeError, KeyError, ArithmeticError, RecursionError):
        raise InputError(
            f"{where}: {brief(text)} is not understood; "
            "use numbers, + - * / ^, and distributions such as Exponential(12/60/24)"
        ) from None


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id=name):
            return _CONSTANTS[name]
        case ast.List(elts=items):
            return [float(_value(item)) for item in items]
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS[type(sign)](float(_value(operand)))
        case ast.BinOp(left=left, op=sign, right=right):
            return _OPERATORS[type(sign)](float(_value(left)), float(_value(right)))
        case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_value(argument))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=keywords):
            named = {keyword.arg: _value(keyword.value) for keyword in keywords}
            return FunctionCall(name, [_value(argument) for argument in arguments], named)
    raise ValueError


def _categorical(*arguments: Any) -> Any:
    """Over 1, 2, ...: given their probabilities, or how many equally likely ones there are."""
    masses = np.ravel(arguments)
    if np.shape(arguments) == (1,) and masses[0] in range(1, _MAX_CATEGORIES):
        masses = np.full(int(masses[0]), 1 / masses[0])
    return stats.rv_discrete(values=(np.arange(len(masses)) + 1, masses))


_FAMILIES: dict[str, Callable[..., Any]] = {
    "Exponential": lambda scale=1.0: stats.expon(scale=scale),
    "Weibull": lambda shape=1.0, scale=1.0: stats.weibull_min(shape, scale=scale),
    "Gamma": lambda shape=1.0, scale=1.0: stats.gamma(shape, scale=scale),
    "Erlang": lambda shape=1.0, scale=1.0: stats.gamma(shape, scale=scale),
    "LogNormal": lambda mu=0.0, sigma=1.0: stats.lognorm(sigma, scale=math.exp(mu)),
    "Normal": lambda mean=0.0, sd=1.0: stats.norm(mean, sd),
    "Logistic": lambda mean=0.0, scale=1.0: stats.logistic(mean, scale),
    "Rayleigh": lambda scale=1.0: stats.rayleigh(scale=scale),
    "InverseGaussian": lambda mean=1.0, shape=1.0: stats.invgauss(mean / shape, scale=shape),
    "Uniform": lambda low=0.0, high=1.0: stats.uniform(low, high - low),
    "TriangularDist": lambda low, high, mode=None: stats.triang(
        0.5 if mode is None else (mode - low) / (high - low), low, high - low
    ),
    "DiscreteUniform": lambda low, high: stats.randint(low, high + 1),
    "DiscreteNonParametric": lambda values, masses: stats.rv_discrete(values=(values, masses)),
    "Categorical": _categorical,
    "Bernoulli": lambda p=0.5: stats.bernoulli(p),
    "Binomial": lambda trials, p: stats.binom(int(trials), p),
}


class Distribution(NamedTuple):
    """A distribution of `family`, truncated to lie between two limits.

    `frozen` is SciPy's frozen distribution before truncation, or None for a constant.
    """

    family: str
    parameters: list[Any]
    frozen: Any = None
    lower: float = -math.inf
    upper: float = math.inf

    @property
    def is_truncated(self) -> bool:
        return self.frozen is not None and np.ptp(self._cdf_at_limits()) < 1 - 1e-9

    @property
    def mean(self) -> float:
        if self.frozen is None:
            return self.parameters[0]
        return float(self.quantiles().mean() if self.is_truncated else self.frozen.mean())

    def probability_of(self, value: int) -> float:
        if self.frozen is None:
            return float(self.parameters[0] == value)
        return float(self.frozen.cdf(value + 0.5) - self.frozen.cdf(value - 0.5))

    def quantiles(self) -> np.ndarray:
        """The mean of each of `QUANTILES` equally likely bands."""
        count = QUANTILES * _POINTS_A_QUANTILE
        low, high = self._cdf_at_limits()
        points = self.frozen.ppf(low + (high - low) * (np.arange(count) + 0.5) / count)
        return points.reshape(QUANTILES, -1).mean(axis=1)

    def _cdf_at_limits(self) -> np.ndarray:
        return self.frozen.cdf([self.lower, self.upper])

    def in_minutes(self) -> Duration:
        """Exactly, where the scenario has the family. Negative times become zero."""
        if self.frozen is None:
            return duration("constant", DAY * self.mean)
        if not self.is_truncated and self.family == "Exponential":
            return duration("exponential", DAY * self.mean)
        if not self.is_truncated and self.family in ("Weibull", "Gamma", "Erlang"):
            name = "weibull" if self.family == "Weibull" else "gamma"
            return duration(name, DAY * self.frozen.kwds["scale"], self.frozen.args[0])
        if not self.is_truncated and self.family == "LogNormal":
            return duration("lognormal", DAY * self.mean, DAY * self.frozen.std())
        values = np.round(np.maximum(DAY * self.quantiles(), 0), 4)
        return Duration(distribution="empirical", values=tuple(values.tolist()))


def read_distribution(text: str, where: str) -> Distribution:
    """Parse a distribution in Julia's notation. `where` names its place in error messages."""
    expression = parse(text, where)
    try:
        with np.errstate(all="ignore"):
            found = _distribution(expression)
            has_mass = found.frozen is None or found.frozen.cdf(found.upper) > 0
            if has_mass and 0 <= found.mean < math.inf:
                return found
    except KeyError as error:
        raise InputError(
            f"{where}: the distribution {error} is not known; use Dirac, truncated, "
            f"{', '.join(_FAMILIES)}"
        ) from None
    except (TypeError, ValueError, ArithmeticError, IndexError):
        pass
    raise InputError(f"{where}: {brief(text)} has impossible parameters; correct them")


def _distribution(expression: Any) -> Distribution:
    if not isinstance(expression, FunctionCall):
        return Distribution("Dirac", [float(expression)])
    name, arguments, keywords = expression
    if name == "TruncatedNormal":
        name, arguments = "truncated", [FunctionCall("Normal", arguments[:2], {}), *arguments[2:]]
    if name.lower() == "truncated":
        found = _distribution(arguments[0])
        unlimited = keywords.get("lower", -math.inf), keywords.get("upper", math.inf)
        lower, upper = arguments[1:] or unlimited
        if not lower < upper:
            raise ValueError
        return found._replace(lower=max(lower, found.lower), upper=min(upper, found.upper))
    if keywords:
        raise ValueError
    if name == "Dirac" or (name == "Normal" and arguments[1:] == [0]):
        return Distribution("Dirac", [float(arguments[0])])
    return Distribution(name, arguments, _FAMILIES[name](*arguments))
