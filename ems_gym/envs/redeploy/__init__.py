"""`EMSRedeploy-v0`, over the model of `ems_gym.model.redeploy`."""
