"""The most that a fleet can earn on an episode that is known in advance."""
