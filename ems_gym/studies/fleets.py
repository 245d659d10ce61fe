"""The fleets that a budget buys."""

from fractions import Fraction

from ems_gym.scenario.limits import MAX_DISPATCH_UNITS
from ems_gym.support.checks import real_number, whole_number
from ems_gym.support.errors import InputError

MAX_MIXES = 1_000


def money(name: str, amount: float) -> Fraction:
    """A positive amount as it was typed, so that three units at 0.1 cost no more than 0.3."""
    if real_number(name, amount, 0) == 0:
        raise InputError(f"{name} must be more than 0")
    return Fraction(f"{float(amount):.15g}")


def affordable_fleets(
    budget: float, als_cost: float, bls_cost: float, step: int = 1
) -> list[tuple[int, int]]:
    """(3.2): every `step`-th number of ALS units and the last, with BLS units for the rest."""
    als_price, bls_price = money("als_cost", als_cost), money("bls_cost", bls_cost)
    total, step = money("budget", budget), whole_number("step", step, 1)
    most_als, most_bls = total // als_price, total // bls_price
    same_unit = "give the budget and both costs in the same unit"
    if most_als == most_bls == 0:
        raise InputError(f"a budget of {budget:g} buys no unit; {same_unit}")
    if max(most_als, most_bls) > MAX_DISPATCH_UNITS:
        raise InputError(
            f"a budget of {budget:g} buys more than the limit of {MAX_DISPATCH_UNITS:,} units; "
            f"{same_unit}"
        )
    counts = [*range(0, most_als, step), most_als]
    if len(counts) > MAX_MIXES:
        raise InputError(
            f"that is {len(counts):,} mixes and the limit is {MAX_MIXES:,}; raise step"
        )
    fleets = [(als, (total - als * als_price) // bls_price) for als in counts]
    return [fleet for fleet in fleets if any(fleet)]
