"""Rewrites the generated pages.

python docs/update.py           settings.md, from the declarations in gnrpy/core/inputs/settings.py
python docs/update.py FOLDER    paper.md too, from the output of `gnrpy reproduce all -o FOLDER`
"""

import re
import shutil
import sys
from itertools import groupby
from pathlib import Path

from gnrpy.core.inputs.case import SETTINGS
from gnrpy.core.inputs.template import written
from gnrpy.gas.studies import STUDIES

DOCS = Path(__file__).parent
MARK = "<!-- docs/update.py writes everything below this line. -->\n"


def settings_tables() -> str:
    lines = []
    for group, members in groupby(SETTINGS.items(), lambda item: item[1].group):
        lines += [
            "",
            f"## {group}",
            "",
            "| setting | default | values | meaning |",
            "|---|---|---|---|",
        ]
        for name, setting in members:
            default = "" if setting.default is None else written(setting.default)
            lines.append(f"| `{name}` | {default} | {setting.kind.allowed} | {setting.help} |")
    return "\n".join(lines) + "\n"


def paper_reports(folder: Path) -> str:
    for figure in folder.glob("*.png"):
        shutil.copy(figure, DOCS / "figures")
    text = "".join(f"\n{(folder / f'{study}.md').read_text(encoding='utf-8')}" for study in STUDIES)
    text = re.sub(r"(?m)^Made by .*\n\n", "", text)
    return re.sub(r"(?m)^#", "##", re.sub(r"(!\[.*\]\()", r"\1figures/", text))


def rewrite(page: Path, generated: str) -> None:
    head = page.read_text(encoding="utf-8").split(MARK)[0]
    page.write_text(head + MARK + generated, encoding="utf-8")


if __name__ == "__main__":
    rewrite(DOCS / "settings.md", settings_tables())
    if len(sys.argv) > 1:
        rewrite(DOCS / "paper.md", paper_reports(Path(sys.argv[1])))
