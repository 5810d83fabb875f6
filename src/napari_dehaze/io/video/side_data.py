"""What comes with a decoded frame: its orientation, projection and HDR10 data."""

import struct
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

_ENCODER_SIGNATURES = (b"x264 - core", b"x265 (build", b"Lavc")
SIGNATURE = "ENCODER_SIGNATURE"


def side_data_of(frame: Any) -> dict[str, bytes]:
    """By FFmpeg's names, but for an encoder's list of its own settings, which is `SIGNATURE`."""
    from av.sidedata.sidedata import SideDataContainer

    found = {}
    try:
        # `frame.side_data` would tie the frame into a cycle, and its pixels would stay in memory.
        entries: Any = SideDataContainer(frame)  # type: ignore[call-arg,abstract,unused-ignore]
    except ValueError:  # Old PyAV gives up at a kind that it has no name for.
        return {"UNKNOWN": b""}
    with suppress(IndexError):
        for number in count():
            name, data = entries[number].type.name, bytes(entries[number])
            is_signature = name == "SEI_UNREGISTERED" and data[16:].startswith(_ENCODER_SIGNATURES)
            found[SIGNATURE if is_signature else name] = data
    return found


def display_matrix(side_data: dict[str, bytes]) -> tuple[int, ...] | None:
    data = side_data.get("DISPLAYMATRIX")
    return struct.unpack_from("9i", data) if data else None


@dataclass(frozen=True)
class Orientation:
    """The nearest of the eight ways to turn and mirror a frame."""

    transposed: bool = False
    down: int = 1
    across: int = 1

    @classmethod
    def of(cls, side_data: dict[str, bytes]) -> "Orientation":
        a, b, _, c, d, *_ = display_matrix(side_data) or (1, 0, 0, 0, 1)
        transposed = abs(b) > abs(a)
        down, across = (b, c) if transposed else (d, a)
        return cls(transposed, -1 if down < 0 else 1, -1 if across < 0 else 1)

    def upright(self, stored: np.ndarray) -> np.ndarray:
        return (stored.swapaxes(0, 1) if self.transposed else stored)[:: self.down, :: self.across]

    def stored(self, upright: np.ndarray) -> np.ndarray:
        pixels = upright[:: self.down, :: self.across]
        return pixels.swapaxes(0, 1) if self.transposed else pixels


def mastering_display(side_data: dict[str, bytes]) -> list[float] | None:
    """x and y of red, green, blue and white, then the highest and lowest luminance in cd/m²."""
    if not (data := side_data.get("MASTERING_DISPLAY_METADATA")):
        return None
    *colours, lowest, highest = (n / (d or 1) for n, d in struct.iter_unpack("2i", data[:80]))
    return [*colours, highest, lowest]


def mastering_codes(side_data: dict[str, bytes]) -> list[int] | None:
    """The same in the units and order of SMPTE ST 2086: green, blue, red, white, luminances."""
    if not (values := mastering_display(side_data)):
        return None
    colours = values[2:6] + values[:2] + values[6:8]
    return [round(50000 * each) for each in colours] + [round(10000 * each) for each in values[8:]]


def light_levels(side_data: dict[str, bytes]) -> tuple[int, ...] | None:
    """Those of the brightest pixel and the brightest frame, in cd/m²."""
    data = side_data.get("CONTENT_LIGHT_LEVEL")
    return struct.unpack_from("2I", data) if data else None
