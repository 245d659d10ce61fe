"""Each command is a function, whose arguments are its flags. `app` lists them."""
