"""Rewrites the tables of settings.md from the declarations in gnrpy/core/inputs/settings.py."""

from itertools import groupby
from pathlib import Path

from gnrpy.core.inputs.case import SETTINGS
from gnrpy.core.inputs.template import written

PAGE = Path(__file__).with_name("settings.md")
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


if __name__ == "__main__":
    head = PAGE.read_text(encoding="utf-8").split(MARK)[0]
    PAGE.write_text(head + MARK + settings_tables(), encoding="utf-8")
