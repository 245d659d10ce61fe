"""The Gymnasium environments: thin adapters over the simulators of `ems_gym.model`.

The modules here serve both models. The packages `redeploy` and `dispatch` hold what is each one's
own: its environment classes, its features and its pictures.
"""
