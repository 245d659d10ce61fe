"""Ctrl-C ends the `ems-gym` program with status 130 and no traceback, even as it starts.

Python imports the package, and with it Gymnasium, before the first line of `main` runs. So the
package itself calls `exit_quietly_on_interrupt`, before any slow import. This module must import
nothing that takes time to load.
"""

import sys

INTERRUPTED = 130


def exit_quietly_on_interrupt() -> None:
    """Has no effect on a program that imports ems-gym as a library."""
    if _is_the_ems_gym_program():
        sys.excepthook = _report_unless_interrupted


def _is_the_ems_gym_program() -> bool:
    program = sys.argv[0] if sys.argv else ""
    if program == "-m":
        # Python is still locating the module to run, whose name precedes its arguments.
        module = sys.orig_argv[-len(sys.argv)] if len(sys.argv) < len(sys.orig_argv) else ""
        return module in ("ems_gym", "-mems_gym")
    return program.replace("\\", "/").rpartition("/")[2] in ("ems-gym", "ems-gym.exe")


def _report_unless_interrupted(kind: type[BaseException], error: BaseException, _: object) -> None:
    # An interrupted import of a compiled module raises another error in place of the interrupt.
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, KeyboardInterrupt):
            sys.exit(INTERRUPTED)
        cause = cause.__context__
    sys.__excepthook__(kind, error, error.__traceback__)
