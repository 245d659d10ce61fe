"""A slow, obvious dispatch system, written from the prose and sharing no code with the package."""

from typing import NamedTuple

from hypothesis import strategies as st

from ems_gym.scenario.dispatch import DispatchScenario


def system(als=2, bls=2, high=2.0, low=2.5, rewards=(1, 0.6, 0.4), hours=6, minutes=60, **keys):
    return DispatchScenario(
        als=als,
        bls=bls,
        high_per_hour=high,
        low_per_hour=low,
        service_minutes=minutes,
        horizon_hours=hours,
        rewards=dict(zip(("high_als", "high_bls", "low"), rewards, strict=True)),
        **keys,
    )


def queue(capacity=2, cost=0.3, assist=0.5):
    return {"capacity": capacity, "holding_cost_per_hour": cost, "assist_probability": assist}


RULES = {
    "chapter-2": {},
    "chapter-3": {"low_priority": "bls-required"},
    "high-optional": {"high_priority": "optional"},
    "chapter-3-high-optional": {"low_priority": "bls-required", "high_priority": "optional"},
    "queue": {"queue": queue()},
    "queue-only": {"queue": queue(assist=0)},
    "assist-only": {"queue": queue(capacity=0, assist=1)},
}
FORMS = {
    **{name: system(**keys) for name, keys in RULES.items()},
    "no-als": system(als=0, high_priority="optional"),
    "no-bls": system(bls=0),
    "no-high": system(high=0),
    "no-low": system(low=0),
    "queue-no-als": system(als=0, queue=queue(assist=0)),
    "queue-no-bls": system(bls=0, queue=queue()),
    "queue-no-high": system(high=0, queue=queue()),
    "queue-no-low": system(low=0, queue=queue()),
}


def tenths(least, most):
    return st.integers(round(10 * least), round(10 * most)).map(lambda count: count / 10)


@st.composite
def systems(draw, most_units=3, hours=2):
    """Any form, with rewards in any order."""
    return system(
        als=draw(st.integers(1, most_units)),
        bls=draw(st.integers(0, most_units)),
        high=draw(tenths(0.1, 5)),
        low=draw(tenths(0.1, 5)),
        rewards=draw(st.tuples(*[tenths(0, 1)] * 3)),
        hours=hours,
        minutes=draw(st.sampled_from([30, 60, 80])),
        **draw(st.sampled_from(list(RULES.values()))),
    )


class Fleet(NamedTuple):
    als: int = 0  # at work
    bls: int = 0  # at work
    stuck: int = 0  # BLS units that await ALS help
    waiting: int = 0  # calls in the queue

    def plus(self, **changes):
        return self._replace(**{name: getattr(self, name) + by for name, by in changes.items()})


def chances(scenario):
    """The chance of each event code."""
    assist = scenario.queue.assist_probability if scenario.queue else 0
    high, units = scenario.high_per_hour, scenario.als + scenario.bls
    rates = [high * (1 - assist), high * assist, scenario.low_per_hour]
    rates += [60 / scenario.service_minutes] * units
    return [rate / sum(rates) for rate in rates]


def options(scenario, fleet, event):
    """The priority in question or None, and (reward, fleet) for no and for yes, or the only one."""
    rewards, capacity = scenario.rewards, scenario.queue.capacity if scenario.queue else 0
    als_free, bls_free = fleet.als < scenario.als, fleet.bls + fleet.stuck < scenario.bls
    reward = 0.0
    if fleet.waiting:
        reward -= fleet.waiting * scenario.queue.holding_cost_per_hour / scenario.events_per_hour

    if event in (0, 1) and (als_free or bls_free):
        if als_free:
            sent = reward + rewards.high_als, fleet.plus(als=1)
        else:
            sent = reward + rewards.high_bls, fleet.plus(stuck=1) if event else fleet.plus(bls=1)
        if scenario.high_priority == "optional":
            return "high", [(reward, fleet), sent]
        reward, fleet = sent
    elif event == 2 and bls_free:
        sent = reward + rewards.low, fleet.plus(bls=1)
        if scenario.low_priority == "optional":
            return "low", [(reward, fleet), sent]
        reward, fleet = sent
    elif event == 2 and als_free and not capacity:
        return "low", [(reward, fleet), (reward + rewards.low, fleet.plus(als=1))]
    elif event == 2 and fleet.waiting < capacity:
        fleet = fleet.plus(waiting=1)
    elif event - 3 in range(fleet.als):
        fleet = fleet.plus(stuck=-1) if fleet.stuck else fleet.plus(als=-1)
    elif event - 3 - scenario.als in range(fleet.bls):
        fleet = fleet.plus(bls=-1)

    if fleet.waiting and fleet.bls + fleet.stuck < scenario.bls:
        reward, fleet = reward + rewards.low, fleet.plus(bls=1, waiting=-1)
    if fleet.waiting and fleet.als < scenario.als:
        return "low", [(reward, fleet), (reward + rewards.low, fleet.plus(als=1, waiting=-1))]
    return None, [(reward, fleet)]


def questions(scenario, events, answers):
    """Yield (priority, fleet, events left, reward so far) at each question, then at the end."""
    fleet, total = Fleet(), 0.0
    for done, event in enumerate(events, 1):
        priority, choices = options(scenario, fleet, int(event))
        if priority:
            yield priority, choices[0][1], len(events) - done, total + choices[0][0]
        reward, fleet = choices[next(answers) if priority else 0]
        total += reward
    yield None, fleet, 0, total
