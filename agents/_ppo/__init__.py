"""The policy that PPO trains, as it is played and stored. None of it needs torch.

The built-in agents `ppo` and `generalist`, `load_agent` and `ems_gym.training` share these modules.

- `network`: the network that scores actions from their features, and the agent that plays it.
- `storage`: the files of a saved agent.
- `shipped`: finds the trained agent that comes with a scenario.
- `format_1`: the features that the oldest saved agents read.
"""
