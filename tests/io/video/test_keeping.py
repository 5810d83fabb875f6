"""What a video holds besides pixels is kept, or else named."""

import struct

import av
import numpy as np
import pytest
from videos import (
    add_box,
    add_sphere,
    box,
    decode,
    drifting_frames,
    read_with,
    rewritten,
    sound_packets,
    write_video,
)

from napari_dehaze.errors import DehazeWarning

SUFFIXES = [".mp4", ".mov", ".mkv", ".webm"]
DISPLAY = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1)"


def clip(path, **options):
    return write_video(path, drifting_frames(4), **options)


def side_data(path, name, number=0):
    return bytes(decode(path)[number].side_data[name])


def probe(path, entries):
    options = "-v", "error", "-select_streams", "v", "-read_intervals", "%+#1", "-of", "csv=p=0"
    printed = read_with("ffprobe", *options, "-show_entries", entries, path)
    return printed.decode().replace(",", " ").split()


def remux(sources, target, change=lambda streams: None, edit=None):
    """Put the first track of each source into one file."""
    inputs = [av.open(str(each)) for each in sources]
    with av.open(str(target), "w") as output:
        copies = [output.add_stream_from_template(each.streams[0], True) for each in inputs]
        change(copies)
        for source, copy in zip(inputs, copies, strict=True):
            for packet in filter(lambda each: each.size, source.demux(source.streams[0])):
                new = av.Packet(edit(packet) if edit else bytes(packet))
                new.pts, new.dts, new.time_base = packet.pts, packet.dts, packet.time_base
                new.stream, new.is_keyframe, new.duration = (
                    copy,
                    packet.is_keyframe,
                    packet.duration,
                )
                output.mux(new)
            source.close()
    return target


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".mkv", ".avi"])
@pytest.mark.parametrize("name", ["in.mp4", "in.mov", "in.mkv", "in.avi", "in.ts"])
def test_an_ordinary_clip_gets_no_note(tmp_path, name, suffix):
    broadcast = {"codec": "mpeg2video", "sound": "mp2"}
    options = broadcast if name == "in.ts" else {"sound": "aac"}
    rewritten(clip(tmp_path / name, **options), suffix)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_hdr10_data_are_kept(tmp_path, suffix):
    options = {"x265-params": f"log-level=none:max-cll=1000,400:master-display={DISPLAY}"}
    source = clip(tmp_path / "in.mp4", codec="libx265", options=options)
    target = rewritten(source, suffix)

    def mastering(path):
        pairs = np.frombuffer(side_data(path, "MASTERING_DISPLAY_METADATA"), np.int32)[:20]
        return pairs[::2] / pairs[1::2]

    assert mastering(target) == pytest.approx(mastering(source))
    assert struct.unpack("2I", side_data(target, "CONTENT_LIGHT_LEVEL")) == (1000, 400)
    if suffix in (".mp4", ".mov"):
        assert b"hvc1" in target.read_bytes() and b"hev1" not in target.read_bytes()
    assert probe(target, "stream_side_data=max_content,max_average") == ["1000", "400"]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("through", [None, ".mkv"])
def test_360_and_stereo_data_are_kept(tmp_path, through, suffix):
    source = add_sphere(clip(tmp_path / "in.mp4"), left=0.25, stereo=1)
    target = rewritten(rewritten(source, through) if through else source, suffix)
    assert side_data(target, "SPHERICAL") == side_data(source, "SPHERICAL")
    assert side_data(target, "STEREO3D")[:8] == side_data(source, "STEREO3D")[:8]
    assert "equirectangular" in probe(target, "stream_side_data=projection")


@pytest.mark.slow
@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("first", "tb")
@pytest.mark.parametrize("through", [None, ".webm"])
def test_interlacing_and_field_order_are_kept(tmp_path, through, first, suffix):
    source = clip(tmp_path / "in.mp4", options={"flags": "+ildct"}, first_field=f"{first}ff")
    target = rewritten(rewritten(source, through) if through else source, suffix)
    # VP9 has no fields, so only the container tells of them.
    if suffix == ".mov" or not (through or suffix == ".webm"):
        assert all(frame.interlaced_frame for frame in decode(target))
        assert probe(target, "frame=top_field_first") == [str(int(first == "t"))]
    assert probe(target, "stream=field_order") == [first * 2]


def test_closed_captions_are_kept_or_named_wherever_they_begin(tmp_path):
    caption = b"\xb5\x00\x31GA94\x03\x41\xff\xfcHi\xff"
    message = b"\x06\x04" + bytes([len(caption)]) + caption + b"\x80"

    def captioned(packet):
        return (len(message).to_bytes(4) + message if packet.pts else b"") + bytes(packet)

    source = remux([clip(tmp_path / "plain.mp4")], tmp_path / "in.mp4", edit=captioned)
    assert side_data(rewritten(source), "A53_CC", 2) == b"\xfcHi"
    rewritten(source, ".webm", ["the closed captions"])


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("name", ["in.mov", "in.mkv"])
def test_place_camera_time_and_copyright_are_kept(tmp_path, name, suffix):
    tags = {
        "com.apple.quicktime.location.ISO6709": "+48.85771+002.29502/",
        "com.apple.quicktime.model": "Fogcam 2",
        "creation_time": "2020-01-02T03:04:05.000000Z",
        "copyright": "Ann",
        "description": "The harbour at dawn",
    }
    options = {"movflags": "use_metadata_tags"} if name == "in.mov" else {}
    source = clip(tmp_path / name, tags=tags, container_options=options)
    target = rewritten(source, suffix)
    with av.open(str(target)) as result:
        found = {key.lower(): value for key, value in result.metadata.items()}
    assert all(value in found[key.lower()] for key, value in tags.items())
    assert b"Fogcam 2" in read_with("exiftool", target)


def test_flags_and_languages_are_kept_or_named(tmp_path):
    def label(streams):
        for stream, language, flags in zip(streams[1:], ["deu", "fra"], [0, 1 | 8], strict=True):
            stream.metadata["language"], stream.disposition = language, flags

    with av.open(str(tmp_path / "tone.m4a"), "w") as output:
        stream = output.add_stream("aac", 48000, layout="mono")
        frame = av.AudioFrame.from_ndarray(np.zeros((1, 4800), np.float32), "fltp", "mono")
        frame.sample_rate, frame.pts = 48000, 0
        output.mux(stream.encode(frame) + stream.encode())
    parts = [clip(tmp_path / "plain.mp4"), tmp_path / "tone.m4a", tmp_path / "tone.m4a"]
    source = remux(parts, tmp_path / "in.mkv", label)
    for suffix, notes in {
        ".mkv": [],
        ".mp4": [],
        ".mov": ["the flag comment of sound track 2"],
    }.items():
        with av.open(str(rewritten(source, suffix, notes))) as result:
            found = [(each.language, each.disposition.value) for each in result.streams.audio]
        assert found == [("deu", 0), ("fra", 1 if notes else 9)]


@pytest.mark.slow
@pytest.mark.parametrize("kind", [b"gpmd", b"mebx", b"xyzw"])
def test_a_data_track_of_any_kind_is_kept_or_named(tmp_path, kind):
    source = write_video(tmp_path / "in.mp4", drifting_frames(25), sound="aac")
    samples = [data for _, data in sound_packets(source)]
    data = source.read_bytes()
    for old, new in {b"soun": b"meta", b"mp4a": kind, b"smhd": b"nmhd"}.items():
        data = data.replace(old, new)
    source.write_bytes(data)

    def packets(path):
        with av.open(str(path)) as container:
            return [(each.pts, bytes(each)) for each in container.demux(data=0) if each.size]

    assert [data for _, data in packets(source)][-9:] == samples[-9:]
    for suffix in (".mp4", ".mov"):
        target = rewritten(source, suffix)
        assert packets(target) == packets(source) and kind in target.read_bytes()
    rewritten(source, ".mkv", [f"the data track ({kind.decode()})"])


def test_boxes_never_seen_before_are_kept_or_named(tmp_path):
    source = clip(tmp_path / "in.mp4")
    own, outer = box(b"Lens", b"\1\2\3"), box(b"uuid", b"\xab" * 16, b"gyroscope")
    add_box(source, "udta", own)
    add_box(source, "trak mdia minf stbl stsd avc1", box(b"newC", b"of the old codec"))
    credentials = box(b"uuid", bytes.fromhex("d8fec3d61b0e483c92975828877ec481"))
    source.write_bytes(source.read_bytes() + outer + credentials + b"a maker's trailer")
    written = rewritten(source, notes=["the box C2PA", "the box newC"]).read_bytes()
    assert own in written and written.endswith(outer + b"a maker's trailer")
    boxes = [f"the box {name}" for name in ("uuid abababab", "C2PA", "Lens", "newC")]
    rewritten(source, ".mkv", ["the bytes after the last box", *boxes])


def test_a_tag_and_side_data_that_do_not_fit_are_named(tmp_path):
    source = add_sphere(clip(tmp_path / "in.mp4", tags={"lyrics": "La"}))
    rewritten(source, ".avi", ["the tag lyrics", "the 360° projection"])


def test_a_second_video_track_is_copied_with_a_warning(tmp_path):
    source = remux([clip(tmp_path / "one.mp4", options={"bf": "0"})] * 2, tmp_path / "in.mp4")
    with pytest.warns(DehazeWarning, match="Only one video track"):
        target = rewritten(source)
    with av.open(str(target)) as result:
        assert len(list(result.decode(video=1))) == 4
