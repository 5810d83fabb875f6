"""A flag for every setting, made from its declaration."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari_dehaze.batch.jobs import overridden
from napari_dehaze.errors import DehazeError
from napari_dehaze.settings import METHODS, SETTINGS, Settings
from napari_dehaze.settings.declaration import Setting

_IN_ASCII = str.maketrans(
    {"%": "%%", "×": "x", "–": "-", "’": "'", "µ": "u", "Å": "A", "ö": "o", "λ": "wavelength"}
)


def add_settings(parser: argparse.ArgumentParser) -> None:
    """Add --method, --recipe, and the settings grouped by stage."""
    group = parser.add_argument_group("method")
    group.add_argument(
        "--method",
        choices=METHODS,
        help="auto (the default) needs no tuning; the next three follow He, Liu and Du; "
        "fluorescence is for measuring and sectioning for looking",
    )
    group.add_argument(
        "--recipe", type=Path, metavar="FILE", help="saved settings, which flags override"
    )
    stages: dict[str, Any] = {}
    for setting in SETTINGS.values():
        if setting.stage not in stages:
            stages[setting.stage] = parser.add_argument_group(setting.stage.replace("_", " "))
        stages[setting.stage].add_argument(
            "--" + setting.name.replace("_", "-"),
            default=argparse.SUPPRESS,
            help=_help(setting),
            **_form(setting),
        )
    # Or argparse takes values such as -1000,3000 and -3.4e38 for flags.
    parser._negative_number_matcher = re.compile(r"-\.?\d")


def overrides_from(args: argparse.Namespace) -> dict[str, Any]:
    """The method and the settings that were typed."""
    typed = {name: value for name, value in vars(args).items() if name in SETTINGS}
    return typed | ({"method": args.method} if args.method else {})


def settings_from(args: argparse.Namespace) -> Settings:
    settings = Settings()
    if args.recipe:
        from napari_dehaze.io.documents.recipes import load_recipe

        settings = load_recipe(args.recipe)
    typed = overrides_from(args)
    if (args.review or args.reviews) and not args.method:  # The rest may suit a review's method.
        typed = {name: value for name, value in typed.items() if name in settings}
    return overridden(settings, typed)


def _form(setting: Setting) -> dict[str, Any]:
    if setting.kind is bool:
        return {"action": argparse.BooleanOptionalAction}
    words = "{" + ",".join(map(str, setting.choices)) + "}"
    metavars: dict[type, str] = {int: "N", float: "X", tuple: "X,X", Path: "FOLDER", str: words}
    metavar = "X[um]" if setting.in_microns else metavars[setting.kind]
    return {"type": _parser_of(setting), "metavar": metavar}


def _parser_of(setting: Setting) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            return setting.parse(text)
        except DehazeError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse


def _help(setting: Setting) -> str:
    usual = next(iter(setting.defaults.values()))
    others = [f"{value} for {m}" for m, value in setting.defaults.items() if value != usual]
    facts = "default: " + ", ".join([str(usual), *others])
    if len(setting.defaults) < len(METHODS):
        facts += f"; for {', '.join(setting.defaults)}"
    return f"{setting.help} ({facts})".translate(_IN_ASCII)
