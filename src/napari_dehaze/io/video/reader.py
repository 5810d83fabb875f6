"""Reading a video's frames, in any order."""

import threading
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.extras import require

# More than a smoothed estimate looks around a frame, so that playing never has to seek.
_FRAMES_KEPT = 64
_SECONDS_MISSING_ALLOWED = 0.5
# Bicubic, with full chroma and accurate rounding; FFmpeg's quicker default shifts the levels.
EXACT_CONVERSION = 0x4 | 0x2000 | 0x4000 | 0x40000
RGB_MATRIX = 0


def open_video(path: str | PathLike[str]) -> Any:
    """The upright frames as a lazy dask array of shape (frames, height, width, 3)."""
    import dask.array as da

    video = Video(path)
    return da.map_blocks(
        video.block,
        chunks=((1,) * len(video), *((side,) for side in video.shape[1:])),
        meta=np.empty((0, 0, 0, 0), video.dtype),
    )


class Video:
    """A video as a sequence of upright RGB frames: uint8, or uint16 for deeper footage."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path).absolute()
        self._av = require("av", "video", f"Reading the video {self.path.name}")
        self._pyav = int(self._av.__version__.partition(".")[0])
        self._lock = threading.Lock()
        self._recent: dict[int, Any] = {}
        with self._naming_damage("its start"):
            self._times, self._keyframes = self._read_index()
            self._restart()
            first = next(self._frames, None)
        if first is None:
            raise self._damaged("it holds no frame")
        # AVI stores no times, so those of frames that are reordered are only guesses.
        guessed = self._container.format.name == "avi" and self.stream.codec_context.has_b_frames
        self._seekable = not guessed and len(set(self._times) - {None}) == len(self._times)
        if self._seekable:  # A clip cut out of a longer one may open with frames that cannot show.
            self._times = sorted(time for time in self._times if time >= first.pts)
        self._recent[0], self._position = first, 0
        self.time_base = self.stream.time_base
        self.quarter_turns: int = round(first.rotation / 90) % 4
        deep = max(component.bits for component in first.format.components) > 8
        self.dtype: Any = np.dtype(np.uint16 if deep else np.uint8)
        self.rgb_format = "rgb48le" if deep else "rgb24"
        self._width, self._height = first.width, first.height
        self.shape = (len(self._times), *self[0].shape)

    def __len__(self) -> int:
        return len(self._times)

    def __reduce__(self) -> tuple[Any, ...]:
        return Video, (self.path,)

    def __getitem__(self, index: int | tuple[int]) -> np.ndarray:
        number = index[0] if isinstance(index, tuple) else index
        with self._lock:  # A frame's converter is not thread-safe either.
            frame = self._decoded(number)
            # Before version 17, PyAV heeds a frame's matrix and range only if the two sides differ.
            tags = {"src_color_range": frame.color_range, "dst_colorspace": RGB_MATRIX}
            pixels = frame.to_ndarray(
                format=self.rgb_format,
                width=self._width,
                height=self._height,
                interpolation=EXACT_CONVERSION,
                **(tags if self._pyav < 17 else {"threads": 1}),
            )
        return np.ascontiguousarray(np.rot90(pixels, self.quarter_turns))

    def block(self, block_id: tuple[int, ...]) -> np.ndarray:
        """One frame as a dask chunk."""
        return self[block_id[0]][np.newaxis]

    def decoded(self, number: int) -> Any:
        """The frame as PyAV gives it, with its time and colour description."""
        with self._lock:
            return self._decoded(number)

    def time_of(self, number: int) -> int | None:
        """When the frame is shown, in units of `time_base`, if the file says so."""
        return self._times[number] if self._seekable else None

    def open(self) -> Any:
        """A new container of the file. Before version 19, PyAV refuses tags that are not UTF-8."""
        options = {"metadata_errors": "replace"} if self._pyav < 19 else {}
        return self._av.open(str(self.path), **options)

    def close(self) -> None:
        """Let go of the file."""
        self._container.close()

    def _decoded(self, number: int) -> Any:
        if number not in self._recent:
            with self._naming_damage(f"frame {number}"):
                try:
                    self._decode_up_to(number)
                except BaseException:
                    self._position = len(self)  # so that the next reading starts afresh
                    raise
        return self._recent[number]

    def _decode_up_to(self, number: int) -> None:
        keyframe = self._keyframe_before(number)
        if number <= self._position or keyframe > self._position + _FRAMES_KEPT:
            self._restart(keyframe)
            while keyframe and not (self._advance() and self._position <= number):
                keyframe = self._keyframe_before(keyframe - 1)  # Some containers overshoot.
                self._restart(keyframe)
        while self._position < number:
            if not self._advance():
                raise self._damaged(f"frame {number} of {len(self)} is missing")

    def _advance(self) -> bool:
        if (frame := next(self._frames, None)) is None:
            return False
        reached = self._position + 1
        if self._seekable and frame.pts is not None:
            reached = bisect_left(self._times, frame.pts)
        if frame.is_corrupt or 0 <= self._position < reached - 2:
            raise self._damaged(f"frame {reached} is corrupt")
        # Interlaced footage may have two packets to a frame; the frame then stands for both.
        for number in range(self._position + 1 if self._position >= 0 else reached, reached + 1):
            self._recent.pop(number, None)
            self._recent[number] = frame
        self._position = reached
        while len(self._recent) > _FRAMES_KEPT:
            del self._recent[next(iter(self._recent))]
        return True

    def _keyframe_before(self, number: int) -> int:
        if not self._seekable:
            return 0
        earlier = bisect_right(self._keyframes, self._times[number])
        return bisect_left(self._times, self._keyframes[earlier - 1]) if earlier else 0

    def _restart(self, keyframe: int = 0) -> None:
        self._container = self.open()
        self.stream = self._video_stream(self._container)
        self.stream.codec_context.options = {"err_detect": "crccheck+explode"}
        if keyframe:
            self._container.seek(self._times[keyframe], stream=self.stream)
        self._frames = self._container.decode(self.stream)
        self._position = -1

    def _video_stream(self, container: Any) -> Any:
        if (stream := container.streams.best("video")) is None:
            raise DehazeError(f"{self.path} holds no video stream. Choose a file with pictures.")
        return stream

    def _read_index(self) -> tuple[list[Any], list[int]]:
        """The times of all frames and of the keyframes, found without decoding."""
        times: list[Any] = []
        keyframes, end = [], 0.0
        with self.open() as container:
            stream = self._video_stream(container)
            for packet in container.demux():
                if packet.is_corrupt:
                    raise self._damaged(f"it breaks off after {len(times)} frames")
                if (time := packet.dts if packet.pts is None else packet.pts) is not None:
                    end = max(end, float((time + (packet.duration or 0)) * packet.time_base))
                if packet.stream is stream and packet.size and not packet.is_discard:
                    times.append(packet.pts)
                    if packet.is_keyframe and packet.pts is not None:
                        keyframes.append(packet.pts)
            promised = (container.duration or 0) / self._av.time_base
        if end and end < promised - _SECONDS_MISSING_ALLOWED:
            raise self._damaged(f"it ends after {end:.1f} of {promised:.1f} seconds")
        return times, sorted(keyframes)

    def _damaged(self, cause: str) -> DehazeError:
        return DehazeError(f"{self.path} is a damaged video: {cause}. Copy or export it again.")

    @contextmanager
    def _naming_damage(self, place: str) -> Iterator[None]:
        try:
            yield
        except (FileNotFoundError, PermissionError) as error:
            raise DehazeError(f"Cannot open {self.path}: {error.strerror}.") from error
        except self._av.FFmpegError as error:
            raise self._damaged(f"{place} cannot be read ({error.strerror})") from error
