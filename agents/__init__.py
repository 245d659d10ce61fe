"""Built-in agents. Agent `some-name` is the class of that name in `<kind>/some_name`.

`base` defines the interface and finds agents by name, and `saved` loads trained ones. Modules
whose names start with an underscore hold what several agents share.
"""
