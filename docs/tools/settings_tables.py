"""Rewrite the tables in stages.md from the settings' declarations.

python docs/tools/settings_tables.py
"""

import re
from pathlib import Path

from napari_dehaze.settings import IN_AIR, METHODS, SETTINGS

PAGE = Path(__file__).resolve().parents[1] / "stages.md"
# A marker that names a stage, and the table that follows it.
TABLE = re.compile(r"<!-- settings: (\w+) -->\n\n(?:(?:\|.*\n)+\n?)?")


def row(setting):
    usual = next(iter(setting.defaults.values()))
    others = [f"`{v!r}` in `{m}`" for m, v in setting.defaults.items() if v != usual]
    lacking = [method for method in METHODS if method not in setting.defaults]
    words, named = ("Not", lacking) if len(lacking) < 3 else ("Only", setting.defaults)
    only = f" {words} in {', '.join(f'`{method}`' for method in named)}." if lacking else ""
    only = " Only in air." if tuple(setting.defaults) == IN_AIR else only
    default = "; ".join([f"`{usual!r}`", *others])
    return f"| `{setting.name}` | {default} | {setting.accepted} | {setting.help}{only} |\n"


def with_tables(page):
    def table(marker):
        rows = "".join(row(s) for s in SETTINGS.values() if s.stage == marker[1])
        head = "| Setting | Default | Takes | What it does |\n|---|---|---|---|\n"
        return f"<!-- settings: {marker[1]} -->\n\n{head}{rows}\n"

    return TABLE.sub(table, page)


if __name__ == "__main__":
    PAGE.write_text(with_tables(PAGE.read_text("utf-8")), "utf-8", newline="\n")
