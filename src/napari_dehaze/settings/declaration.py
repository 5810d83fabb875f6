"""What one setting is: its declaration, and the checks that follow from it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from napari_dehaze.errors import DehazeError

_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}
_MICRONS = re.compile(r"\s*(\d+\.?\d*(?:e-?\d+)?|\.\d+)\s*([uµμn]m|microns?)\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Setting:
    """A setting's declaration, from which widgets, flags, recipes and checks are made.

    `kind` is float, int, bool, tuple (one or more numbers), Path (kept as text) or str (one of
    `choices` only).
    Besides a value of its kind, a setting takes any of its `choices`, which may include None.
    `defaults` has an entry for each method that uses the setting. A length `in_microns` is a
    number of pixels, or text such as "5 µm".
    """

    name: str
    label: str
    stage: str
    kind: type
    defaults: Mapping[str, Any]
    help: str
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str | None, ...] = ()
    in_microns: bool = False

    def check(self, value: Any) -> Any:
        """Return `value` as plain Python, or raise an error that says what is accepted."""
        plain = value.tolist() if hasattr(value, "tolist") else value
        if self.kind is Path and isinstance(plain, str | Path) and str(plain).strip():
            is_portable = plain in self.choices or str(plain).startswith("~")
            return str(plain if is_portable else Path(plain).absolute())
        if plain is None or isinstance(plain, str):
            if plain in self.choices:
                return plain
            if plain is None and "auto" in self.choices:
                return "auto"
            if self.in_microns and (length := _MICRONS.fullmatch(plain or "")) and float(length[1]):
                per_micron = 1000 if length[2].lower() == "nm" else 1
                return f"{float(length[1]) / per_micron:.12g} µm"
        elif self.kind is bool:
            if isinstance(plain, bool):
                return plain
        elif self.kind is tuple:
            parts = plain if isinstance(plain, list | tuple) else [plain]
            if parts and all(map(self._in_range, parts)):
                return tuple(map(float, parts))
        elif self._in_range(plain) and (
            self.kind is float or (self.kind is int and plain % 1 == 0)
        ):
            return self.kind(plain)
        raise DehazeError(f"{self.name}={plain!r} is not valid: use {self.accepted}.")

    def parse(self, text: str) -> Any:
        """Return the checked value that `text`, as typed by a person, stands for."""
        word = text.strip().lower()
        if word in self.choices:
            return word
        if word == "none" and None in self.choices:
            return None
        if self.kind is Path:  # A file manager copies a path with quotes round it.
            return self.check(text.strip().strip('"') if word != "none" else None)
        if self.kind is bool:
            return self.check(_TRUTHS.get(word, text))
        try:
            numbers = [_number(part) for part in word.strip("()[]").replace(",", " ").split()]
        except ValueError:
            return self.check(text)
        return self.check(numbers[0] if len(numbers) == 1 else numbers)

    @property
    def accepted(self) -> str:
        """The values that the setting takes, in words."""
        limits = ""
        if math.isfinite(self.high):
            limits = f" from {self.low:g} to {self.high:g}"
        elif math.isfinite(self.low):
            limits = f" of at least {self.low:g}"
        kinds: dict[type, list[str]] = {
            float: [f"a number{limits}"],
            int: [f"a whole number{limits}"],
            tuple: [f"numbers{limits}"],
            bool: ["True", "False"],
            Path: ["a folder"],
            str: [],
        }
        if self.in_microns:
            kinds[float] = [f"a number of pixels{limits}", "a length such as '5 um'"]
        return " or ".join(kinds[self.kind] + [repr(choice) for choice in self.choices])

    def _in_range(self, value: Any) -> bool:
        if isinstance(value, bool) or not isinstance(value, Real):
            return False
        return math.isfinite(value) and self.low <= float(value) <= self.high


def _number(text: str) -> float:
    try:
        return int(text)
    except ValueError:
        return float(text)
