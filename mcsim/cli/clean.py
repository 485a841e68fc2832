"""`mcsim clean`: the only command that removes sound replications."""

import re
import shutil
from argparse import Namespace

from mcsim.notices import printable
from mcsim.storage import runs as stored
from mcsim.storage.chunks import REPLICATIONS
from mcsim.storage.locks import locked

_UNIT_FOLDER = re.compile(r"\w+-[0-9a-f]{20}")


def execute(arguments: Namespace) -> None:
    markers, size, count = (stored.PLAN, stored.RECORD), 0, 0
    folders = stored.stored_folders(arguments.out, arguments.selectors, markers)
    for home in dict.fromkeys(
        arguments.out.joinpath(*f.relative_to(arguments.out).parts[:2]) for f in folders
    ):
        with locked(home):
            records = [
                p for name in markers for p in (*home.glob(name), *home.glob(f"readings/*/{name}"))
            ]
            used = {unit["folder"] for path in records for unit in stored.read_json(path)["units"]}
            reruns = (stored.latest_rerun(path.parent) for path in records)
            used |= {unit["folder"] for rerun in reruns for unit in rerun.get("units", ())}
            for folder in sorted((home / REPLICATIONS).glob("*")):
                ours = (
                    _UNIT_FOLDER.fullmatch(folder.name)
                    and folder.is_dir()
                    and not folder.is_symlink()
                )
                if ours and folder.name not in used:
                    size, count = size + sum(f.stat().st_size for f in folder.iterdir()), count + 1
                    if arguments.dry_run:
                        print(printable(folder))
                    else:
                        shutil.rmtree(folder)
    verb = "Would remove" if arguments.dry_run else "Removed"
    print(f"{verb} {count} folders of replications ({size / 1e6:.1f} MB) that no stored run uses.")
