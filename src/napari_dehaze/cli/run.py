"""Dehaze images, stacks and videos.

  napari-dehaze run hazy.jpg -o clear.jpg
  napari-dehaze run hazy.tif -o clear.tif --method regional --maps transmission sheet
  napari-dehaze run photos -o dehazed --recursive --strength 0.8
  napari-dehaze run "survey/**/*.tif" -o dehazed --recipe survey.json
  napari-dehaze run photos -o dehazed --reviews photos

Reads JPEG, PNG, TIFF, WebP, BMP and OME-Zarr; video with the 'video' extra;
HEIC and camera raw with the 'camera' extra. Outputs keep bit depth, alpha and
metadata, or a note says what was lost.

In a folder, each output keeps its input's name, relative path and format, and
dehaze-record.jsonl holds its settings, airlight and metrics. To resume after
an interruption, give the same command again.

Exit status: 0 all done, 1 some files failed, 2 nothing was started,
130 interrupted.
"""

import argparse
import signal
import sys
import textwrap
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from napari_dehaze.batch.jobs import FORMATS, MAPS, VIDEO_QUALITIES, Options, Outcome
from napari_dehaze.cli.messages import explaining_compilation, say, showing_progress
from napari_dehaze.cli.options import add_settings, overrides_from, settings_from
from napari_dehaze.errors import DehazeError
from napari_dehaze.image.layout import ChannelAxis


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT... -o OUTPUT [options]"
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="files, folders, or patterns such as '*.jpg'")
    add(
        "-o",
        "--output",
        required=True,
        help="a folder or, for one input, a file whose suffix chooses the format",
    )
    add("-r", "--recursive", action="store_true", help="also search subfolders")
    add("--overwrite", action="store_true", help="replace earlier outputs, though never an input")
    add("--format", choices=FORMATS, help="for images written to a folder, instead of their own")
    add(
        "--video-quality",
        choices=VIDEO_QUALITIES,
        default="best",
        help="'good' and 'draft' are encoded faster than 'best', the default, and keep less detail",
    )
    add(
        "--maps",
        nargs="*",
        metavar="MAP",
        help="also write these beside each output, or with no names all that the method has: "
        f"{', '.join(MAPS)}. Maps are lossless TIFF; the sheet is one picture of the stages",
    )
    add("--sky-mask", type=Path, metavar="FILE", help="your own sky mask, white for sky")
    add("--regions", type=Path, metavar="FILE", help="your own regions, a number or colour each")
    reviews = parser.add_mutually_exclusive_group()
    reviews.add_argument(
        "--review",
        type=Path,
        metavar="FILE",
        help="the one input's review, saved in the viewer: its edits, and its settings, "
        "which flags override",
    )
    reviews.add_argument(
        "--reviews",
        type=Path,
        metavar="FOLDER",
        help="the same for many: a.jpg takes a.jpg.dehaze, .dehaze/a.jpg.dehaze or a.dehaze "
        "there, and with none of these the run's settings",
    )
    add(
        "--channel-axis",
        type=channel_axis,
        default="auto",
        metavar="N",
        help="the axis of the channels, or 'none', for files that do not say",
    )
    add("--scheduler", metavar="ADDRESS", help="run on a dask cluster, such as tcp://HOST:8786")
    add_settings(parser)


def main(args: argparse.Namespace) -> int:
    from napari_dehaze.batch.planning import plan
    from napari_dehaze.batch.running import run

    if (args.review or args.reviews) and (args.sky_mask or args.regions):
        raise DehazeError(
            "A review has its own masks. Leave out --sky-mask and --regions, or the review."
        )
    if args.review and args.recipe:
        raise DehazeError(
            "A review has its own settings. Leave out --recipe, and change any with flags."
        )
    options = Options(
        settings_from(args),
        overwrite=args.overwrite,
        channel_axis=args.channel_axis,
        sky_mask=args.sky_mask,
        regions=args.regions,
        scheduler=args.scheduler,
        overrides=overrides_from(args),
        video_quality=args.video_quality,
    )
    batch = plan(
        args.inputs,
        args.output,
        recursive=args.recursive,
        maps=_map_names(args.maps, options.settings.method),
        format=args.format,
        protected=filter(None, (args.sky_mask, args.regions, args.recipe)),
        review=args.review,
        reviews=args.reviews,
    )
    if batch.skipped:
        names = ", ".join(path.name for path in batch.skipped)
        say(f"Skipping {textwrap.shorten(names, 200)}", sys.stdout)
    counts, advised = Counter[str](), set[str]()
    with (
        _stopping_cleanly(),
        explaining_compilation(),
        showing_progress(),
        closing(run(batch, options)) as outcomes,
    ):
        for outcome in outcomes:
            counts[outcome.status] += 1
            _tell(outcome)
            if (method := outcome.facts.get("looks_like")) and method not in advised:
                from napari_dehaze.methods.choosing import advice

                say(f"note: {outcome.job.source}: {advice(method)} Try --method {method}.")
                advised.add(method)
    if batch.folder:
        say(batch.summary(counts), sys.stdout)
    return 1 if counts["failed"] else 0


def channel_axis(text: str) -> ChannelAxis:
    if text.lower() == "auto":
        return "auto"
    return None if text.lower() == "none" else int(text)


def _map_names(words: list[str] | None, method: str) -> tuple[str, ...]:
    from napari_dehaze.batch.work import maps_of

    if words is None:
        return ()
    names = " ".join(words).lower().replace(",", " ").replace("-", "_").split()
    return maps_of(method) if names in ([], ["all"]) else tuple(names)


def _tell(outcome: Outcome) -> None:
    job, facts = outcome.job, outcome.facts
    if outcome.status == "failed":
        say(f"error: {outcome.message}")
    elif outcome.status == "done":
        low, high = facts["value_range"]
        used = f"value range {low:g} to {high:g}"
        if sizes := facts.get("structure_size"):
            used = f"largest structure {', '.join(f'{size:.4g}' for size in sizes)} px"
        used += f", review {job.review}" if job.review else ""
        say(f"{job.source} -> {job.target} ({used})", sys.stdout)
    if outcome.notes:
        say(f"note: {job.target} has lost {'; '.join(outcome.notes)}.")


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """Ctrl-C or a polite kill lets running files clean up; a second one does not wait."""

    def interrupt(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    earlier = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
