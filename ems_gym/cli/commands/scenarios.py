"""`ems-gym scenarios`."""

from ems_gym.cli.common import JsonOption, output, print_json, table
from ems_gym.scenario.loading import describe_installed, describe_shipped


def scenarios(as_json: JsonOption = False) -> None:
    """List the scenarios that come with ems-gym, or with installed packages."""
    described = describe_shipped() | describe_installed()
    if as_json:
        print_json(described)
        return
    listing = table("Name", "Kind", "Description", text_columns=3)
    for name, entry in described.items():
        listing.add_row(name, entry["kind"], entry["description"])
    output().print(listing)
