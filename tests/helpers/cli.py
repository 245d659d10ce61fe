import json
from dataclasses import dataclass

# An old typer warns as it loads, which would fail a test that makes warnings errors.
import typer  # noqa: F401


@dataclass
class CommandResult:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def run_cli(capture, arguments):
    from ems_gym.cli.app import main

    capture.readouterr()
    try:
        main([str(argument) for argument in arguments])
    except SystemExit as stop:
        return CommandResult(stop.code or 0, *capture.readouterr())
    raise AssertionError("main() must end with SystemExit")
