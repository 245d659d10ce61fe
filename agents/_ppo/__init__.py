"""The policy that PPO trains, as it is played and stored. None of it needs torch.

The built-in agent `ppo`, `load_agent` and `ems_gym.training` share these modules.

- `network`: the network that scores actions, and the agent that plays it.
- `dispatch_features`, `redeploy_features`: the network's inputs, computed from observations.
- `redeploy_constants`: what the redeployment features need to know about the city.
- `storage`: the files of a saved agent.
- `shipped`: finds the trained agent that comes with a scenario.
"""
