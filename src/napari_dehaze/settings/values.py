"""A checked set of values for one method."""

from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from typing import Any

from napari_dehaze.errors import DehazeError
from napari_dehaze.settings.catalogue import METHODS, SETTINGS


def suggestion(word: object, known: Iterable[str]) -> str:
    """A sentence that names the known word nearest to a misspelt one, or lists them all."""
    names = list(known)
    nearest = get_close_matches(str(word).lower(), names, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from {', '.join(names)}."


class Settings(Mapping[str, Any]):
    """The checked value of every setting that one method uses."""

    def __init__(self, method: str = "auto", **values: Any) -> None:
        if not isinstance(method, str) or method not in METHODS:
            raise DehazeError(f"There is no method {method!r}. {suggestion(method, METHODS)}")
        self.method = method
        self._values = {
            s.name: s.defaults[method] for s in SETTINGS.values() if method in s.defaults
        }
        for name, value in values.items():
            if name not in SETTINGS:
                raise DehazeError(f"There is no setting {name!r}. {suggestion(name, SETTINGS)}")
            if name not in self._values:
                users = " or ".join(map(repr, SETTINGS[name].defaults))
                raise DehazeError(
                    f"Method {method!r} does not use {name}. Leave it out, or use method {users}."
                )
            self._values[name] = SETTINGS[name].check(value)
        limits = self._values["value_range"]
        if limits != "auto" and (len(limits) != 2 or limits[0] >= limits[1]):
            raise DehazeError(
                f"value_range={limits} is not valid: give black, then a larger white, "
                "such as (0, 4095)."
            )

    @property
    def changed(self) -> dict[str, Any]:
        """The values that differ from the method's defaults."""
        return {k: v for k, v in self.items() if v != SETTINGS[k].defaults[self.method]}

    def in_pixels(self, name: str) -> float:
        """A length that may have been given in µm."""
        length, pixel, setting = self[name], self["pixel_size"], SETTINGS[name]
        if not isinstance(length, str):
            return length
        if pixel == "auto":
            raise DehazeError(
                f"{name} is {length}, but the size of a pixel is not known. Give pixel_size in µm, "
                f"or {name} in pixels."
            )
        pixels = float(length.split()[0]) / pixel
        if not setting.low <= pixels <= setting.high:
            raise DehazeError(
                f"{name} is {length}, or {pixels:.3g} pixels of {pixel:g} µm. It must come to "
                f"between {setting.low:g} and {setting.high:g} pixels: change it, or pixel_size."
            )
        return pixels

    @property
    def working_size(self) -> int | None:
        """A method that works on the pixels themselves still has a small copy, to be judged by."""
        return self.get("working_size", SETTINGS["working_size"].defaults["auto"])

    def replace(self, **values: Any) -> "Settings":
        return Settings(self.method, **(self._values | values))

    def completed(self, stated: Mapping[str, Any]) -> "Settings":
        """With what a file or a layer states, of the settings that nobody has changed."""
        free = self.keys() - self.changed.keys()
        return self.replace(**{name: stated[name] for name in stated.keys() & free})

    def for_method(self, method: str) -> "Settings":
        """Another method's settings, keeping the changed values that it also uses."""
        kept = {k: v for k, v in self.changed.items() if method in SETTINGS[k].defaults}
        return Settings(method, **kept)

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Settings):
            return NotImplemented
        return self.method == other.method and self._values == other._values

    def __repr__(self) -> str:
        changes = "".join(f", {name}={value!r}" for name, value in self.changed.items())
        return f"Settings({self.method!r}{changes})"
