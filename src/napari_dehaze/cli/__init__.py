"""Remove haze from photographs, scientific images and video."""

import argparse
import atexit
import gc
import sys
import warnings
from collections.abc import Sequence
from difflib import get_close_matches
from importlib import import_module

from napari_dehaze import __version__
from napari_dehaze.cli.messages import say, show_warning
from napari_dehaze.errors import DehazeError, DehazeWarning

# Each is a module here, with a docstring, `add_arguments(parser)` and `main(args) -> status`.
_COMMANDS = {
    "demo": "show a dehazed sample with all its stages",
    "view": "open files in napari, with the Dehaze dock",
    "run": "dehaze files, folders or patterns",
    "evaluate": "score methods on pairs of hazy and clear images",
}
_REFUSED, _INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and give its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    args, unknown = _parser(words[0] if words else None).parse_known_args(words or ["--help"])
    if unknown:
        _refuse_unknown(args.command, unknown)
    if argv is None and words[0] == "run":
        # Collecting among numba's many objects is a fifth of a short run, and frees nothing.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    with warnings.catch_warnings():
        warnings.simplefilter("always", DehazeWarning)
        warnings.filterwarnings("ignore", module="PIL")  # Its remarks on damaged metadata.
        warnings.showwarning = show_warning
        try:
            return args.main(args)
        except DehazeError as error:
            say(f"error: {error}")
            return _REFUSED
        except KeyboardInterrupt:
            say("Interrupted.")
            return _INTERRUPTED


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    """The parser, with only the chosen command's module imported."""
    parser = argparse.ArgumentParser(
        prog="napari-dehaze",
        description=__doc__,
        epilog="`napari-dehaze COMMAND --help` describes each command.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        if name == chosen:
            module = import_module(f"{__name__}.{name}")
            command.description = module.__doc__
            module.add_arguments(command)
            command.set_defaults(main=module.main, command=command)
    return parser


def _refuse_unknown(command: argparse.ArgumentParser, words: list[str]) -> None:
    """Exit with the command's own usage and the flag that was probably meant."""
    flag = next((word.partition("=")[0] for word in words if word.startswith("-")), "")
    nearest = get_close_matches(flag.lower(), command._option_string_actions, n=1, cutoff=0.7)
    hint = f"Did you mean {nearest[0]}?" if nearest else "--help lists what it takes."
    command.error(f"unrecognized arguments: {' '.join(words)}. {hint}")
