"""Score methods on your own pairs of hazy and clear images.

napari-dehaze evaluate hazy.png clear.png
napari-dehaze evaluate hazy/ clear/ --method auto,fast --csv scores.csv --sheet sheet.jpg

In folders, files are paired by name, whatever their suffix and letter case:
01_hazy.jpg goes with 01_GT.png, and 0001_0.8_0.2.jpg with 0001.png.
One clear file serves for every hazy one.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from napari_dehaze.batch import current_source
from napari_dehaze.cli.messages import explaining_compilation, say, showing_progress
from napari_dehaze.errors import DehazeError
from napari_dehaze.progress import report
from napari_dehaze.settings import IN_AIR, METHODS, Settings

if TYPE_CHECKING:
    from napari_dehaze.batch.scoring import Scores

_HEADINGS = {"PSNR dB": 2, "SSIM": 3, "CIEDE2000": 2, "gradient": 2, "entropy": 2}
_MOST_SHEET_ROWS = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("hazy", type=Path, metavar="HAZY", help="a hazy image, or a folder")
    parser.add_argument("clear", type=Path, metavar="CLEAR", help="its truth, or a folder")
    parser.add_argument(
        "--method",
        action="extend",
        type=lambda names: names.split(","),
        default=[],
        metavar="M,M",
        help=f"any of {', '.join(METHODS)} (default: the first four, unless there is a recipe)",
    )
    parser.add_argument(
        "--recipe",
        action="append",
        type=Path,
        default=[],
        metavar="FILE",
        help="saved settings to score as one more method; may be repeated",
    )
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write every pair's figures")
    parser.add_argument("--sheet", type=Path, metavar="FILE", help="write a contact sheet")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier CSV or sheet")


def main(args: argparse.Namespace) -> int:
    from napari_dehaze.batch.pairing import images_to_pair, truth_for
    from napari_dehaze.batch.scoring import score_pair

    methods = _methods(args)
    inputs, truths = images_to_pair(args.hazy, args.clear)
    _check_outputs(args, [*inputs, *truths, *args.recipe])
    scores = []
    with showing_progress(), explaining_compilation():
        for done, hazy in enumerate(inputs):
            report(hazy.name, done / len(inputs))
            token = current_source.set(hazy)
            try:
                clear = truth_for(hazy, truths) if args.clear.is_dir() else args.clear
                scores.append(score_pair(hazy, clear, methods))
            except DehazeError as error:
                say(f"error: {hazy}: {error}")
            finally:
                current_source.reset(token)
    if scores:
        say(_table(scores, len(inputs)), sys.stdout)
        if args.csv:
            _write_csv(args.csv, scores, args.overwrite)
        if args.sheet:
            _write_sheet(args.sheet, scores, args.overwrite)
    return int(len(scores) < len(inputs))


def _methods(args: argparse.Namespace) -> dict[str, Settings]:
    from napari_dehaze.io.documents.recipes import load_recipe

    names = args.method or ([] if args.recipe else IN_AIR)
    recipes = {f"recipe {path}": load_recipe(path) for path in args.recipe}
    return {name: Settings(name) for name in names} | recipes


def _check_outputs(args: argparse.Namespace, inputs: list[Path]) -> None:
    """Refuse before the work what would fail after it."""
    import numpy as np

    from napari_dehaze.io.atomic import refuse_existing
    from napari_dehaze.io.header import Header
    from napari_dehaze.io.images import header_for

    if args.csv and args.sheet and args.csv.resolve() == args.sheet.resolve():
        raise DehazeError(f"--csv and --sheet both name {args.csv}. Choose two names.")
    for output in filter(None, (args.csv, args.sheet)):
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise DehazeError(f"{output} is one of the inputs. Choose another name.")
        if output.is_dir():
            raise DehazeError(f"{output} is a folder. Give a file's name.")
        if not args.overwrite:
            refuse_existing(output)
    if args.sheet:
        header_for(args.sheet, Header.of(np.zeros((1, 1, 3), np.uint8)))


def _table(scores: list[Scores], asked: int) -> str:
    width = max(map(len, ["method", *scores[0].figures]))
    lines = ["method".ljust(width) + "".join(f"{heading:>11}" for heading in _HEADINGS)]
    for name in scores[0].figures:
        columns = zip(*(pair.figures[name] for pair in scores), strict=True)
        means = (
            f"{sum(column) / len(scores):11.{digits}f}"
            for column, digits in zip(columns, _HEADINGS.values(), strict=True)
        )
        lines.append(name.ljust(width) + "".join(means))
    lines.append(f"Means over {len(scores)} of {asked} hazy images. Lower CIEDE2000 is better.")
    return "\n".join(lines)


def _write_csv(path: Path, scores: list[Scores], overwrite: bool) -> None:
    from napari_dehaze.batch.scoring import FIGURES
    from napari_dehaze.io.documents.tables import write_csv

    rows = [
        [pair.hazy.name, pair.clear.name, name, *(round(figure, 4) for figure in figures)]
        for pair in scores
        for name, figures in pair.figures.items()
    ]
    write_csv(path, [["hazy", "clear", "method", *FIGURES], *rows], overwrite)
    say(f"Wrote {path}")


def _write_sheet(path: Path, scores: list[Scores], overwrite: bool) -> None:
    from napari_dehaze.io.images import write_image
    from napari_dehaze.io.sheet import captioned_grid

    shown = scores[:: -(-len(scores) // _MOST_SHEET_ROWS)]
    cells = [cell for pair in shown for cell in pair.cells]
    write_image(path, captioned_grid(cells, len(shown[0].cells)), overwrite=overwrite)
    say(f"Wrote {path}, which shows {len(shown)} of {len(scores)} pairs")
