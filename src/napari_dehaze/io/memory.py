"""How much memory there is to work in."""

from contextlib import suppress
from pathlib import Path

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.header import Header

# The decoder's buffer, the input, the output and the encoder's buffer.
_COPIES = 4
_ALWAYS_FITS = 2**26
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def needed(header: Header) -> int:
    """Bytes that it takes to read, dehaze and write an image."""
    return _COPIES * header.nbytes


def available() -> int:
    import psutil

    limits = [psutil.virtual_memory().available]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    process = psutil.Process()
    if hasattr(psutil, "RLIMIT_AS"):  # ulimit -v and -d
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                limits.append(max(limit - taken, 0))
    return min(limits)


def fits(size: int) -> bool:
    return size < _ALWAYS_FITS or size < available()


def refuse_oversized(header: Header) -> None:
    if not fits(needed(header)):
        shape = "×".join(map(str, header.shape))
        raise DehazeError(
            f"it is too large for memory: {shape} {header.dtype} needs about "
            f"{needed(header) / 1e9:,.1f} GB, and {available() / 1e9:,.1f} GB are free. "
            "`napari-dehaze run` works chunk by chunk from a tiled TIFF or OME-Zarr input to a "
            ".tif or .zarr output."
        )
