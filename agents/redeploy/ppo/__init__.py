"""`ppo`: the shipped result of `ems-gym train`. It plays without torch."""

from ems_gym.agents._shipped import ShippedAgent


class Ppo(ShippedAgent):
    name = "ppo"
