import io
import struct
import subprocess
import warnings

import imageio_ffmpeg
import numpy as np
import pytest
import soundfile
from clips import ffmpeg
from command import run

import tvtool
from tvtool._base.errors import FileError
from tvtool.io.audio import decode_audio, encode_audio

KINDS = [("WAV", s) for s in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW")]
KINDS += [("FLAC", s) for s in ("PCM_S8", "PCM_16", "PCM_24")]
KINDS += [("WAVEX", "PCM_24"), ("RF64", "PCM_16")]
KINDS += [("AIFF", s) for s in ("PCM_S8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "ULAW")]


def recording(kind="WAV", subtype="PCM_16", endian="FILE"):
    stream = io.BytesIO()
    with soundfile.SoundFile(stream, "w", 22050, 2, subtype, endian, kind) as file:
        file.title = "Prise été"
        file.write(np.random.default_rng(0).uniform(-1, 1, (9001, 2)))
    return stream.getvalue()


@pytest.mark.parametrize(
    "kind", [*KINDS, ("WAV", "PCM_16", "BIG"), ("AIFF", "PCM_16", "LITTLE")], ids=str
)
def test_new_samples_keep_rate_type_and_tags(kind):
    raw = recording(*kind)
    audio = decode_audio(raw, "a")
    written = encode_audio(audio, audio.samples[::-1], "", "b")
    with soundfile.SoundFile(io.BytesIO(written)) as file:
        assert (file.format, file.subtype, file.samplerate) == (*kind[:2], 22050)
        assert file.title == "Prise été"
        np.testing.assert_array_equal(file.read()[::-1], soundfile.read(io.BytesIO(raw))[0])


@pytest.mark.parametrize("kind", [*KINDS, ("OGG", "VORBIS")], ids=str)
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


@pytest.mark.parametrize("kind", ["wav", "flac", "aiff"])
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


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.aiff", "pcm_s24be"),
        ("a.aif", "pcm_s16le"),
        ("a.ogg", "libvorbis"),
        ("a.opus", "libopus"),
    ],
)
def test_aiff_and_ogg_are_denoised_into_their_own_format(tmp_path, name, codec):
    clean = np.repeat([0.3, -0.3] * 100, 120)
    soundfile.write(tmp_path / "n.wav", np.random.default_rng(0).normal(clean, 0.05), 48000)
    ffmpeg(
        "-i", tmp_path / "n.wav", f"-c:a {codec} -metadata title=ours", source := tmp_path / name
    )
    result = run("signal", source, "-l", 0.5)
    assert result.status == 0
    assert ("lossy" in result.stderr) == codec.startswith("lib")
    with soundfile.SoundFile(source.with_stem("a.denoised")) as file:
        assert (file.subtype, file.title) == (soundfile.info(source).subtype, "ours")
        written = file.read()
    expected = tvtool.solve(given := soundfile.read(source)[0], 0.5).x
    assert np.median(abs(written - expected)) < 0.5 * np.median(abs(given - expected))
    assert run("signal", source, "-l", 0, "-o", tmp_path / "b.wav").status == 0
    np.testing.assert_allclose(
        soundfile.read(tmp_path / "b.wav")[0], soundfile.read(source)[0], atol=1e-7
    )


@pytest.mark.parametrize("suffix", [".aiff", ".ogg"])
def test_wav_keeps_its_level_in_another_format(suffix):
    tone = 0.5 * np.sin(np.arange(8000) / 10)
    soundfile.write(stream := io.BytesIO(), tone, 8000, format="WAV")
    audio = decode_audio(stream.getvalue(), "a")
    with warnings.catch_warnings(action="ignore"):
        written = encode_audio(audio, audio.samples, suffix, "b")
    np.testing.assert_allclose(soundfile.read(io.BytesIO(written))[0], tone, atol=0.03)


@pytest.mark.parametrize(
    ("name", "options", "named"),
    [
        ("a.flac", "-sample_fmt s32 -bits_per_raw_sample 32 -strict -2", "32-bit FLAC"),
        ("a.oga", "-c:a flac", "FLAC in Ogg"),
        ("a.ogg", "-map 0 -map 0 -c:a libvorbis", "2 streams"),
        ("a.mp3", "", "MPEG"),
        ("a.m4a", "", "not WAV"),
        ("a.wav", "-c:a adpcm_yamaha", "not supported"),
        ("a.wav", "-c:a ac3", "not supported"),
    ],
)
def test_other_audio_is_named_as_unsupported_and_not_as_damaged(tmp_path, name, options, named):
    ffmpeg("-f lavfi -i sine=d=0.2", options, tmp_path / name)
    result = run("signal", name, cwd=tmp_path)
    assert result.status == 1
    assert named in result.stderr and "ffmpeg -i" in result.stderr
    assert "damaged" not in result.stderr


def test_a_hole_in_an_ogg_file_is_an_error(tmp_path):
    ffmpeg("-f lavfi -i anoisesrc=d=5:seed=1 -c:a libvorbis", source := tmp_path / "a.ogg")
    raw = bytearray(source.read_bytes())
    raw[len(raw) // 2] ^= 255
    with pytest.raises(FileError, match="damaged"):
        decode_audio(bytes(raw), "a")
