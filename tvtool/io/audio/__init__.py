"""WAV, FLAC, AIFF and Ogg, through soundfile, with everything but the samples kept."""

import io
import re
from dataclasses import dataclass

import numpy as np

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool.io._faults import Refusal, check_size, decoding
from tvtool.io.audio import chunks

SUFFIXES = {".wav": "WAV", ".flac": "FLAC", ".aif": "AIFF", ".aiff": "AIFF", ".aifc": "AIFF"}
SUFFIXES |= dict.fromkeys((".ogg", ".oga", ".opus"), "OGG")
OTHER_SUFFIXES = (".aac", ".ape", ".au", ".caf", ".m4a", ".mp3", ".w64", ".wma", ".wv")
CONVERT = "convert it to WAV, as with ffmpeg -i FILE -c:a pcm_s32le out.wav"

_CHUNKED = (b"RIFF", b"RIFX", b"RF64", b"FORM")
_CONTAINERS = {"WAVEX": "WAV", "RF64": "WAV"} | {kind: kind for kind in SUFFIXES.values()}
_LOSSY = ("VORBIS", "OPUS")
_FLOATS = {"FLOAT": "float32", "DOUBLE": "float64"} | dict.fromkeys(_LOSSY, "float32")
_OGG_CODECS = {b"\x7fFLAC": "FLAC", b"Speex": "Speex", b"\x80theora": "Theora video"}
_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32, "DWVW_24": 24}
# Stored sample by sample, so new samples fit exactly where the old ones were.
_UNFRAMED = {"FLOAT", "DOUBLE", "ULAW", "ALAW", *(name for name in _BITS if "PCM" in name)}
_BLOCK = 1 << 15  # frames; the Vorbis encoder keeps a whole block on the stack
_OGG_COMPRESSION = 0.1  # Vorbis quality 9 of 10
# The chunks are known to be whole by then. libsndfile calls a codec that it lacks malformed.
_UNKNOWN_CODEC = re.compile("unimplemented|Malformed 'fmt '")
_UNKNOWN_LENGTH = 2**62


@dataclass(frozen=True)
class Audio:
    """`samples` is frames by channels: floats, or signed integers in the file's own steps."""

    samples: np.ndarray
    rate: int
    format: str
    subtype: str
    endian: str
    tags: dict[str, str]
    raw: bytes

    @property
    def limits(self) -> tuple[int, int] | None:
        """The extreme integer samples, or None for floating point."""
        if self.subtype in _FLOATS:
            return None
        half = 1 << (_bits(self.subtype) - 1)
        return -half, half - 1


def is_audio(raw: bytes) -> bool:
    is_chunked = raw.startswith(_CHUNKED) and raw[8:12] in (b"WAVE", b"AIFF", b"AIFC")
    return is_chunked or raw.startswith((b"fLaC\0", b"fLaC\x80", b"ID3\x03", b"ID3\x04", b"OggS\0"))


def decode_audio(raw: bytes, name: str) -> Audio:
    import soundfile

    class Stream(soundfile.SoundFile):
        def seekable(self) -> bool:
            """soundfile seeks after each read, which fails at the end of a piped FLAC."""
            return False

    with decoding(name, "audio"):
        _check_container(raw)
        try:
            file = Stream(io.BytesIO(raw))
        except soundfile.LibsndfileError as error:
            if raw.startswith(_CHUNKED) and _UNKNOWN_CODEC.search(error.error_string):
                raise Refusal("this kind of audio is not supported", CONVERT) from error
            raise ValueError(error.error_string) from error
        with file:
            if file.format not in _CONTAINERS or file.subtype.startswith("MPEG"):
                raise Refusal(f"{file.subtype_info} audio is not supported", CONVERT)
            known = file.frames < _UNKNOWN_LENGTH
            if known:
                check_size((file.frames, file.channels), 8)
            blocks, dtype = [], _FLOATS.get(file.subtype, "int32")
            while len(block := file.read(_BLOCK, dtype, always_2d=True)):
                monitoring.current().alive()
                blocks.append(block)
            if not blocks and not file.frames:
                raise Refusal("the recording has no samples", "check the step that made it")
            samples = np.concatenate(blocks)
            if known and len(samples) < file.frames:
                raise EOFError(f"{len(samples):,} of {file.frames:,} frames are there")
            if file.subtype not in _FLOATS:
                samples >>= 32 - _bits(file.subtype)  # libsndfile fills an int32 from the top.
            kind = file.format, file.subtype, file.endian
            return Audio(samples, file.samplerate, *kind, file.copy_metadata(), raw)


def _check_container(raw: bytes) -> None:
    """libsndfile reads part of a cut or chained file in silence, and calls others damaged."""
    if raw.startswith(_CHUNKED):
        chunks.samples_offset(raw)
    elif (bits := chunks.flac_bits(raw)) not in (None, 8, 16, 24):
        raise Refusal(f"{bits}-bit FLAC is not supported", CONVERT)
    elif raw.startswith(b"OggS"):
        heads = chunks.ogg_streams(raw)
        for magic, codec in _OGG_CODECS.items():
            if any(head.startswith(magic) for head in heads):
                raise Refusal(f"{codec} in Ogg is not supported", CONVERT)
        if len(heads) > 1:
            raise Refusal(f"an Ogg file of {len(heads)} streams is not supported", CONVERT)


def encode_audio(audio: Audio, samples: np.ndarray, suffix: str, name: str) -> bytes:
    """`audio` with new `samples`, as the format that `suffix` names, or else as its own."""
    own = _CONTAINERS[audio.format]
    target = SUFFIXES.get(suffix, own)
    subtype = "OPUS" if suffix == ".opus" else _nearest_subtype(audio.subtype, own, target)
    same = (target, subtype) == (own, audio.subtype)
    if same and np.array_equal(samples, audio.samples, equal_nan=True):
        return audio.raw
    if audio.subtype not in _FLOATS:
        samples = samples << (32 - _bits(audio.subtype))
    if same and own in ("WAV", "AIFF") and subtype in _UNFRAMED:
        return _in_place(audio, samples, name)
    if same and own == "FLAC":
        return chunks.flac_with_metadata(_encode(audio, samples, name, own, subtype), audio.raw)
    if subtype in _LOSSY:
        monitoring.current().warn(
            "Ogg is lossy, and keeps only the usual tags; write .wav or .flac for the exact result"
        )
    if audio.subtype in _FLOATS and subtype not in ("FLOAT", "DOUBLE"):
        samples = np.nan_to_num(samples)
        samples = samples if subtype in _LOSSY else samples.clip(-1, 1)
    elif subtype in _LOSSY:
        samples = samples / 2.0**31
    return _encode(audio, samples, name, target, subtype)


def _in_place(audio: Audio, samples: np.ndarray, name: str) -> bytes:
    usual = "BIG" if audio.raw.startswith((b"RIFX", b"FORM")) else "LITTLE"
    endian = audio.endian if audio.endian in ("BIG", "LITTLE") else usual
    data = _encode(audio, samples, name, "RAW", audio.subtype, endian)
    start = chunks.samples_offset(audio.raw)
    raw = audio.raw[:start] + data + audio.raw[start + len(data) :]
    return chunks.with_peaks(raw, samples) if audio.subtype in _FLOATS else raw


def _bits(subtype: str) -> int:
    """Companded and ADPCM samples decode to 16 bits."""
    return _BITS.get(subtype, 16)


def _nearest_subtype(subtype: str, own: str, target: str) -> str:
    if target == own:
        return subtype
    if target == "OGG":
        return "VORBIS"
    if target == "FLAC" and (subtype in _FLOATS or _bits(subtype) == 32):
        if subtype not in _LOSSY:
            monitoring.current().warn(
                "FLAC holds at most 24 bits, from -1 to 1; write WAV to keep more"
            )
        return "PCM_24"
    if subtype in _FLOATS:
        return "FLOAT" if subtype in _LOSSY else subtype
    if _bits(subtype) == 8:
        return "PCM_U8" if target == "WAV" else "PCM_S8"
    return f"PCM_{_bits(subtype)}"


def _encode(
    audio: Audio, samples: np.ndarray, name: str, kind: str, subtype: str, endian: str = "FILE"
) -> bytes:
    import soundfile

    stream, level = io.BytesIO(), _OGG_COMPRESSION if subtype in _LOSSY else None
    try:
        with soundfile.SoundFile(
            stream,
            "w",
            audio.rate,
            samples.shape[1],
            subtype,
            endian,
            kind,
            compression_level=level,
        ) as file:
            for key, text in audio.tags.items() if kind != "RAW" else ():
                setattr(file, key, text)
            for start in range(0, len(samples), _BLOCK):
                monitoring.current().alive()
                file.write(samples[start : start + _BLOCK])
    except (soundfile.SoundFileError, ValueError) as error:
        cause = f"{kind} cannot hold {samples.shape[1]} channel(s) of {subtype} at {audio.rate} Hz"
        raise FileError(name, cause, "choose another format, such as .npy") from error
    return stream.getvalue()
