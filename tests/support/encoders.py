"""Real encoded audio for tests, made by the FFmpeg inside PyAV."""

import io

import av
import numpy as np

# kind: (container, codec)
KINDS = {
    "mp3": ("mp3", "libmp3lame"),
    "mp2": ("mp2", "mp2"),
    "aac": ("adts", "aac"),
    "m4a": ("ipod", "aac"),
    "ts": ("mpegts", "aac"),
    "mka": ("matroska", "aac"),
    "ogg": ("ogg", "vorbis"),
    "opus": ("ogg", "libopus"),
    "flac": ("flac", "flac"),
    "aiff": ("aiff", "pcm_s16be"),
    "wav": ("wav", "pcm_s16le"),
}
BARE_MP3 = {"write_xing": "0", "id3v2_version": "0"}  # frames only, as a station sends them


def encode(samples, rate, kind, *, out_rate=None, codec=None, bit_rate=128_000, tags=None, options=None, to=None):
    """Encode float samples, (frames,) or (frames, channels). Returns the bytes, unless written `to` a path.

    `kind` is a key of KINDS, or an FFmpeg container if `codec` is given. `options` are the container's.
    """
    container, usual_codec = KINDS.get(kind, (kind, None))
    codec = codec or usual_codec
    samples = np.asarray(samples, np.float32).reshape(len(samples), -1)
    if codec == "vorbis" and samples.shape[1] == 1:  # FFmpeg's own encoder knows only stereo
        samples = samples.repeat(2, axis=1)
    layout = {1: "mono", 2: "stereo", 6: "5.1", 8: "7.1"}[samples.shape[1]]
    buffer = io.BytesIO()
    with av.open(str(to) if to else buffer, "w", container, container_options=options or {}) as output:
        output.metadata.update(tags or {})
        out_rate = out_rate or (48_000 if codec == "libopus" else rate)
        speed = {"aac": {"aac_coder": "fast"}, "libmp3lame": {"compression_level": "9"}}.get(codec, {})
        stream = output.add_stream(codec, out_rate, {"strict": "-2", **speed}, layout=layout)
        stream.bit_rate = bit_rate
        for start in range(0, len(samples), 4096):
            piece = np.ascontiguousarray(samples[start : start + 4096]).reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(piece, "flt", layout)
            frame.sample_rate, frame.pts = rate, start
            output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
    return buffer.getvalue()
