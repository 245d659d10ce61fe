"""The two models, `redeploy` and `dispatch`, with no Gymnasium in them.

Each samples episodes, and writes its dynamics once, as compiled kernels over plain arrays. The
environments, the agents that simulate and the bounds all use those. A "world" is one episode in
progress: a single environment has one, and a vector environment has many.
"""
