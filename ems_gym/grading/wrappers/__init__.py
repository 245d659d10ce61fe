"""Play a user's agent behind the wrappers that it was trained behind.

- `choice`: which wrappers each agent gets, and what is said when they cannot be the right ones.
- `observations`: whether it takes the flat observation or features.
- `layers`: the layers of a wrapped environment, and copies of them around another.
- `copying`: deep copies of a wrapper's state, its functions included.
- `vectors`: one episode behind the vector wrappers of Gymnasium or Stable-Baselines3.
- `playing`: plays an episode through wrappers, and scores it beneath them.
"""
