"""`run` on 1080p H.264, beside ffmpeg re-encoding it alike: video.py VIDEO [FRAMES [QUALITY ...]]

The clip is the start of VIDEO at 1920×1080. Times are those of whole commands, start-up included.
The target is 0.6 of ffmpeg's speed at the best quality. PSNR is against the frames as dehazed.
"""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from napari_dehaze import dehaze, psnr
from napari_dehaze.batch.jobs import VIDEO_QUALITIES
from napari_dehaze.io.video.pictures import encoder_options
from napari_dehaze.io.video.reader import Video, open_video

FFMPEG = "ffmpeg", "-v", "error", "-nostdin", "-y", "-i"
RUN = sys.executable, "-m", "napari_dehaze", "run", "--overwrite"


def seconds(*command):
    start = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main(source, count=240, *qualities):
    with TemporaryDirectory() as folder:
        short, clip, out = (Path(folder, f"{name}.mp4") for name in ("short", "clip", "out"))
        shape = "-vf", "scale=1920:1080", "-pix_fmt", "yuv420p", "-preset", "veryfast", "-crf", 20
        seconds(*FFMPEG, source, *shape, "-an", "-frames:v", count, clip)
        seconds(*FFMPEG, clip, "-c", "copy", "-frames:v", 2, short)
        seconds(*RUN, short, "-o", out)  # which compiles, if need be
        count = len(Video(clip))
        wanted = np.asarray(dehaze(open_video(clip)).image[count // 2])
        print(f"{'quality':8}{'frames/s':>9}{'ffmpeg':>8}{'ratio':>7}{'Mbit/s':>8}{'PSNR':>6}")
        for quality in qualities or VIDEO_QUALITIES:
            options = encoder_options("h264", quality).items()
            flags = [word for name, value in options for word in (f"-{name}", value)]
            theirs = seconds(*FFMPEG, clip, "-c:v", "libx264", *flags, out)
            ours = seconds(*RUN, clip, "-o", out, "--video-quality", quality)
            written = Video(out)
            print(
                f"{quality:8}{count / ours:9.1f}{count / theirs:8.1f}{theirs / ours:7.2f}"
                f"{written.stream.bit_rate / 1e6:8.1f}{psnr(written[count // 2], wanted):6.1f}",
                flush=True,
            )
            written.close()


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
