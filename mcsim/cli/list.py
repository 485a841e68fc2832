"""`mcsim list`."""

import textwrap
from argparse import Namespace

from mcsim.notices import printable
from mcsim.registry import catalogue


def execute(arguments: Namespace) -> None:
    entries = catalogue.select(arguments.selectors or ["all"])
    width = max(len(entry.id) for entry in entries) + 2
    for entry in entries:
        keys = catalogue.read_toml(entry.path)
        needs = " (needs --data)" if "data" in keys and "process" not in keys else ""
        title = textwrap.wrap(f"{keys.get('title', '')}{needs}", max(80 - width, 30))
        print(printable(entry.id.ljust(width) + ("\n" + " " * width).join(title)))
