"""Makes the README the site's first page, and adapts links that lead out of docs/."""

import os
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
# Pages that live outside docs/, by their address in the site.
OUTSIDE = {"index.md": "README.md", "contributing.md": "CONTRIBUTING.md"}
_LINK_OR_CODE = re.compile(r"(?s:^```.*?^```)|\[([^\]]*)\]\(([^)#:]+)(#[^)]*)?\)", re.MULTILINE)


def on_files(files: Any, config: Any) -> Any:
    for address, name in OUTSIDE.items():
        files.append(File.generated(config, address, abs_src_path=str(ROOT / name)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    addresses = {ROOT / name: address for address, name in OUTSIDE.items()}

    def adapted(link: re.Match[str]) -> str:
        if link[2] is None:
            return link[0]
        target = (Path(page.file.abs_src_path).parent / link[2]).resolve()
        if target.is_relative_to(ROOT / "docs"):
            address = target.relative_to(ROOT / "docs").as_posix()
        elif (address := addresses.get(target, "")) == "":
            path = target.relative_to(ROOT).as_posix()
            return link[1] if path in link[1] else f"{link[1]} (`{path}` in the repository)"
        here = os.path.dirname(page.file.src_uri) or "."
        return f"[{link[1]}]({Path(os.path.relpath(address, here)).as_posix()}{link[3] or ''})"

    return _LINK_OR_CODE.sub(adapted, markdown)
