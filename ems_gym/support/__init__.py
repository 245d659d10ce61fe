"""What every layer needs, and what knows nothing of ambulances.

- `errors`, `checks`: the errors that a user can cure, and checks of arguments.
- `files`, `documents`: reading and writing text, arrays, JSON and TOML.
- `options`, `catalogue`: values typed on a command line, and agents and bounds found by name.
- `compiled`: decorators for numba kernels.
- `cache`, `kernel_cache`: the disk caches of arrays and of kernels' machine code.
- `frozen`: arrays and dicts that refuse edits.
- `process`: settings of the caller's process that are put back.
- `progress`, `interrupts`: progress on standard error, and Ctrl-C.
- `drawing`: the colours and figures that all pictures share.
"""
