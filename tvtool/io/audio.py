"""WAV and FLAC, decoded and encoded by soundfile, with everything but the samples kept."""

import io
from dataclasses import dataclass

import numpy as np

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool.io._faults import Refusal, check_size, decoding
from tvtool.io.audio_chunks import flac_with_metadata, wave_samples, wave_with_peaks

SUFFIXES = {".wav": "WAV", ".flac": "FLAC"}
_WAVE_MAGIC = (b"RIFF", b"RIFX", b"RF64")
_FLOATS = {"FLOAT": "float32", "DOUBLE": "float64"}
_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
# Stored sample by sample, so new samples fit exactly where the old ones were.
_UNFRAMED = {*_FLOATS, *_BITS, "ULAW", "ALAW"}
_BLOCK = 1 << 18
_UNKNOWN_LENGTH = 2**62


@dataclass(frozen=True)
class Audio:
    """`samples` is frames by channels: floats, or signed integers in the file's own steps."""

    samples: np.ndarray
    rate: int
    format: str
    subtype: str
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
    is_wave = raw.startswith(_WAVE_MAGIC) and raw[8:12] == b"WAVE"
    return is_wave or raw.startswith((b"fLaC\0", b"fLaC\x80", b"ID3\x03", b"ID3\x04"))


def decode_audio(raw: bytes, name: str) -> Audio:
    import soundfile

    class Stream(soundfile.SoundFile):
        def seekable(self) -> bool:
            """soundfile seeks after each read, which fails at the end of a piped FLAC."""
            return False

    with decoding(name, "audio"):
        if raw.startswith(_WAVE_MAGIC):
            wave_samples(raw)  # libsndfile would read a truncated file without complaint.
        try:
            file = Stream(io.BytesIO(raw))
        except soundfile.LibsndfileError as error:
            raise ValueError(error.error_string) from error
        with file:
            if file.format not in ("WAV", "WAVEX", "RF64", "FLAC"):
                raise Refusal(f"it is {file.format} audio", "convert it to WAV or FLAC")
            known = file.frames < _UNKNOWN_LENGTH
            if known:
                check_size((file.frames, file.channels), 8)
            blocks, dtype = [], _FLOATS.get(file.subtype, "int32")
            while len(block := file.read(_BLOCK, dtype, always_2d=True)):
                monitoring.current().alive()
                blocks.append(block)
            samples = np.concatenate(blocks)
            if known and len(samples) < file.frames:
                raise EOFError(f"{len(samples):,} of {file.frames:,} frames are there")
            if file.subtype not in _FLOATS:
                samples >>= 32 - _bits(file.subtype)  # libsndfile fills an int32 from the top.
            tags = file.copy_metadata()
            return Audio(samples, file.samplerate, file.format, file.subtype, tags, raw)


def encode_audio(audio: Audio, samples: np.ndarray, suffix: str, name: str) -> bytes:
    """`audio` with new `samples`, as the format that `suffix` names, or else as its own."""
    own = "FLAC" if audio.format == "FLAC" else "WAV"
    target = SUFFIXES.get(suffix, own)
    if target == own and np.array_equal(samples, audio.samples, equal_nan=True):
        return audio.raw
    if audio.subtype not in _FLOATS:
        samples = samples << (32 - _bits(audio.subtype))
    if target == own == "WAV" and audio.subtype in _UNFRAMED:
        endian = "BIG" if audio.raw.startswith(b"RIFX") else "LITTLE"
        data = _encode(audio, samples, name, "RAW", audio.subtype, endian)
        start = wave_samples(audio.raw)
        raw = audio.raw[:start] + data + audio.raw[start + len(data) :]
        return wave_with_peaks(raw, samples) if audio.subtype in _FLOATS else raw
    if target == own == "FLAC":
        return flac_with_metadata(_encode(audio, samples, name, own, audio.subtype), audio.raw)
    subtype = audio.subtype if target == own else _nearest_subtype(audio.subtype, target)
    if subtype == "PCM_24" and audio.subtype in _FLOATS:
        samples = np.nan_to_num(samples).clip(-1, 1)
    return _encode(audio, samples, name, target, subtype)


def _bits(subtype: str) -> int:
    """Companded and ADPCM samples decode to 16 bits."""
    return _BITS.get(subtype, 16)


def _nearest_subtype(subtype: str, target: str) -> str:
    if subtype in _FLOATS or _bits(subtype) == 32:
        monitoring.current().warn(
            "FLAC holds at most 24 bits, from -1 to 1; write WAV to keep more"
        )
        return "PCM_24"
    if _bits(subtype) == 8:
        return "PCM_U8" if target == "WAV" else "PCM_S8"
    return f"PCM_{_bits(subtype)}"


def _encode(
    audio: Audio, samples: np.ndarray, name: str, kind: str, subtype: str, endian: str = "FILE"
) -> bytes:
    import soundfile

    stream = io.BytesIO()
    try:
        with soundfile.SoundFile(
            stream, "w", audio.rate, samples.shape[1], subtype, endian, kind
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
