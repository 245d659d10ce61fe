"""The command line: parse, call the library, print.

`app` is the program, and its commands are in `commands/`. A command imports the library code
that it runs inside its function, so that `--help` does not wait for numba, SciPy or matplotlib.
"""
