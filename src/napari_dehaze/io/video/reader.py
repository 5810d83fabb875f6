"""Reading a video's frames, in any order."""

import threading
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.extras import require
from napari_dehaze.io.video import colour
from napari_dehaze.io.video.containers import fraction, open_input
from napari_dehaze.io.video.side_data import Orientation, side_data_of

# More than a smoothed estimate looks around a frame, so that playing never has to seek.
_FRAMES_KEPT = 64
_SECONDS_MISSING_ALLOWED = 0.5


def open_video(path: str | PathLike[str]) -> Any:
    """The upright frames as a lazy dask array of shape (frames, height, width, 3)."""
    import dask.array as da
    from dask.base import tokenize

    video = Video(path)
    return da.map_blocks(
        video.block,
        # napari keeps chunks by this name, so another video at the same path needs another.
        name="video-" + tokenize(str(video.path), video.checksum, video.stamp),
        chunks=((1,) * len(video), *((side,) for side in video.shape[1:])),
        meta=np.empty((0, 0, 0, 0), video.dtype),
    )


class Video:
    """A video as a sequence of upright RGB frames: uint8, or uint16 for deeper footage.

    A `checksum` is that of an earlier opening, whose frames these must be.
    """

    def __init__(self, path: str | PathLike[str], checksum: int | None = None) -> None:
        self.path = Path(path).absolute()
        self._av = require("av", "video", f"Reading the video {self.path.name}")
        self._lock = threading.Lock()
        self._recent: dict[int, Any] = {}
        with self._naming_damage("its start"):
            self.stamp = self._stamp()
            self._times, self._keyframes, self.checksum = self._read_index()
            if checksum not in (None, self.checksum):
                raise self._changed()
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
        if first.colorspace not in colour.KNOWN_MATRICES and not colour.is_rgb(first.format):
            raise DehazeError(
                f"{self.path} has a colour matrix that FFmpeg cannot convert (number "
                f"{first.colorspace} of H.273). Export it with BT.709 or BT.2020 colours."
            )
        self.time_base = fraction(self.stream.time_base)
        self.pixel_aspect = fraction(self.stream.sample_aspect_ratio or 1)
        self.track, self.track_tags = self.stream.index, dict(self.stream.metadata)
        self.side_data = side_data_of(first)
        self.orientation = Orientation.of(self.side_data)
        self._deep = colour.Sampling.of(first.format.name).bits > 8
        self.dtype: Any = np.dtype(np.uint16 if self._deep else np.uint8)
        self._width, self._height = first.width, first.height
        self.shape = (len(self._times), *self[0].shape)

    def __len__(self) -> int:
        return len(self._times)

    def __reduce__(self) -> tuple[Any, ...]:
        return Video, (self.path, self.checksum)

    def __getitem__(self, index: int | tuple[int]) -> np.ndarray:
        number = index[0] if isinstance(index, tuple) else index
        with self.using(number) as frame, self._naming_damage(f"frame {number}"):
            pixels = colour.to_rgb(frame, self._width, self._height, self._deep).to_ndarray()
        return np.ascontiguousarray(self.orientation.upright(pixels))

    def block(self, block_id: tuple[int, ...]) -> np.ndarray:
        """One frame as a dask chunk."""
        return self[block_id[0]][np.newaxis]

    def decoded(self, number: int) -> Any:
        """The frame as PyAV gives it, with its time and colour description."""
        with self._lock:
            return self._decoded(number)

    @contextmanager
    def using(self, number: int) -> Iterator[Any]:
        """The decoded frame, for this thread alone: converting one is not thread-safe."""
        with self._lock:
            yield self._decoded(number)

    def time_of(self, number: int) -> int | None:
        """When the frame is shown, in units of `time_base`, if the file says so."""
        return self._times[number] if self._seekable else None

    def open(self) -> Any:
        """A new container of the file."""
        with self._naming_damage("its start"):
            self._check_unchanged()
            return open_input(self.path)

    def close(self) -> None:
        """Let go of the file."""
        self._container.close()

    def _stamp(self) -> tuple[int, ...]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino

    def _check_unchanged(self) -> None:
        """The index is of no use in another video. A file that was only touched is read on."""
        if (stamp := self._stamp()) != self.stamp:
            if self._read_index()[2] != self.checksum:
                raise self._changed()
            self.stamp = stamp

    def _decoded(self, number: int) -> Any:
        if number not in self._recent:
            with self._naming_damage(f"frame {number}"):
                try:
                    self._check_unchanged()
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
        if stream.codec_context is None:
            raise DehazeError(f"FFmpeg cannot decode the codec of {self.path}. Export it as H.264.")
        return stream

    def _read_index(self) -> tuple[list[Any], list[int], int]:
        """The times of all frames and of the keyframes, and a checksum, found without decoding."""
        times: list[Any] = []
        keyframes, end, checksum = [], 0.0, 0
        with open_input(self.path) as container:
            stream = self._video_stream(container)
            for packet in container.demux():
                if packet.is_corrupt:
                    raise self._damaged(f"it breaks off after {len(times)} frames")
                if (time := packet.dts if packet.pts is None else packet.pts) is not None:
                    end = max(end, float((time + (packet.duration or 0)) * packet.time_base))
                if packet.stream is stream and packet.size and not packet.is_discard:
                    times.append(packet.pts)
                    checksum = zlib.crc32(packet, checksum)
                    if packet.is_keyframe and packet.pts is not None:
                        keyframes.append(packet.pts)
            promised = (container.duration or 0) / self._av.time_base
        if end and end < promised - _SECONDS_MISSING_ALLOWED:
            raise self._damaged(f"it ends after {end:.1f} of {promised:.1f} seconds")
        return times, sorted(keyframes), checksum

    def _changed(self) -> DehazeError:
        return DehazeError(f"{self.path} has changed since it was opened. Open it again.")

    def _damaged(self, cause: str) -> DehazeError:
        return DehazeError(f"{self.path} is a damaged video: {cause}. Copy or export it again.")

    @contextmanager
    def _naming_damage(self, place: str) -> Iterator[None]:
        try:
            yield
        except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
            raise DehazeError(f"Cannot open {self.path}: {error.strerror}.") from error
        except self._av.FFmpegError as error:
            raise self._damaged(f"{place} cannot be read ({error.strerror})") from error
