"""Play a user's agent behind the wrappers that it was trained behind.

- `choice`: which wrappers and which observation each agent gets.
- `layers`: the layers of a wrapped environment, and copies of them around another.
- `vectors`: one episode behind the vector wrappers of Gymnasium or Stable-Baselines3.
- `playing`: plays an episode through wrappers, and scores it beneath them.
"""
