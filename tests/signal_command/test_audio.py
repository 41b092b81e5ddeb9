import io
import struct
import subprocess

import imageio_ffmpeg
import numpy as np
import pytest
import soundfile

from tvtool._base.errors import FileError
from tvtool.io.audio import decode_audio, encode_audio

KINDS = [("WAV", s) for s in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW")]
KINDS += [("FLAC", s) for s in ("PCM_S8", "PCM_16", "PCM_24")]
KINDS += [("WAVEX", "PCM_24"), ("RF64", "PCM_16")]


def recording(kind="WAV", subtype="PCM_16", endian="FILE"):
    stream = io.BytesIO()
    with soundfile.SoundFile(stream, "w", 22050, 2, subtype, endian, kind) as file:
        file.title = "Prise été"
        file.write(np.random.default_rng(0).uniform(-1, 1, (9001, 2)))
    return stream.getvalue()


@pytest.mark.parametrize("kind", [*KINDS, ("WAV", "PCM_16", "BIG")], ids=str)
def test_new_samples_keep_rate_type_and_tags(kind):
    raw = recording(*kind)
    audio = decode_audio(raw, "a")
    written = encode_audio(audio, audio.samples[::-1], "", "b")
    with soundfile.SoundFile(io.BytesIO(written)) as file:
        assert (file.format, file.subtype, file.samplerate) == (*kind[:2], 22050)
        assert file.title == "Prise été"
        np.testing.assert_array_equal(file.read()[::-1], soundfile.read(io.BytesIO(raw))[0])


@pytest.mark.parametrize("kind", KINDS, ids=str)
@pytest.mark.parametrize("kept", [0.002, 0.5, 0.99])
def test_a_truncated_file_is_an_error(kind, kept):
    raw = recording(*kind)
    with pytest.raises(FileError, match=r"^a: .*truncated"):
        decode_audio(raw[: int(len(raw) * kept)], "a")


def test_chunks_that_libsndfile_does_not_know_are_kept():
    chunk = b"iXML" + struct.pack("<I", 4) + b"<a/>"
    raw = bytearray(recording() + chunk)
    struct.pack_into("<I", raw, 4, len(raw) - 8)
    audio = decode_audio(bytes(raw), "a")
    assert encode_audio(audio, audio.samples // 2, ".wav", "b").endswith(chunk)


@pytest.mark.parametrize("kind", ["wav", "flac"])
def test_a_stream_of_unknown_length_is_read_and_keeps_its_own_tags(kind):
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-i", "-", "-metadata", "copyright=ours"]
    command += ["-metadata", "take=seventeen", "-f", kind, "-"]
    raw = subprocess.run(command, input=recording(), capture_output=True, check=True).stdout
    audio = decode_audio(raw, "a")
    np.testing.assert_array_equal(audio.samples, decode_audio(recording(), "a").samples)
    written = encode_audio(audio, audio.samples // 2, "", "b")
    assert (b"take=seventeen" if kind == "flac" else b"ours") in written
    np.testing.assert_array_equal(decode_audio(written, "b").samples, audio.samples // 2)


def test_wav_becomes_flac_without_loss_or_with_a_warning():
    audio = decode_audio(recording("WAV", "PCM_24"), "a")
    flac = decode_audio(encode_audio(audio, audio.samples, ".flac", "b"), "b")
    assert (flac.format, flac.tags["title"]) == ("FLAC", "Prise été")
    np.testing.assert_array_equal(flac.samples, audio.samples)
    audio = decode_audio(recording("WAV", "FLOAT"), "a")
    with pytest.warns(UserWarning, match="24 bits"):
        encode_audio(audio, audio.samples, ".flac", "b")


@pytest.mark.parametrize(("endian", "order"), [("LITTLE", "<"), ("BIG", ">")])
def test_the_peak_chunk_is_of_the_new_samples(endian, order):
    audio = decode_audio(recording("WAV", "FLOAT", endian), "a")
    samples = np.zeros_like(audio.samples)
    samples[7, 0], samples[90, 1] = -0.5, 0.25
    written = encode_audio(audio, samples, "", "b")
    peaks = struct.unpack_from(order + "fIfI", written, written.index(b"PEAK") + 16)
    assert peaks == (0.5, 7, 0.25, 90)
