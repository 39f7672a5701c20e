import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from repulsive_hmm_kit import detect, read_audio
from repulsive_hmm_kit.readers.files import limits
from repulsive_hmm_kit.readers.sound import segments as sound

librosa = pytest.importorskip("librosa")
soundfile = pytest.importorskip("soundfile")

RATE = 12_000
SEGMENT = 16_800


def bouts(segments=5):
    """Noise below 5 kHz whose loudness and colour change from segment to segment."""
    random = np.random.default_rng(0)
    noise = signal.resample(random.normal(size=segments * 14_000), segments * SEGMENT)
    noise = 0.97 * noise + 0.03 * random.normal(size=len(noise))
    shaped = [
        signal.lfilter([0.01 * (1 + n % 3)], [1, 0.8 * (-1) ** n], part)
        for n, part in enumerate(np.split(noise, segments))
    ]
    return np.concatenate(shaped)


def recording(samples, rate=RATE, subtype="DOUBLE", format="WAV"):
    upload = io.BytesIO()
    soundfile.write(upload, samples, rate, subtype, format=format)
    upload.name = f"bird.{format.lower()}"
    return upload


def test_the_dataset(capsys):
    audio = read_audio(recording(bouts()))
    assert audio["value"].sizes == {"row": 5, "frame": 28, "dimension": 2}
    assert audio["loadings"].sizes == {"coefficient": 12, "dimension": 2}
    assert_allclose(audio["time"], [0, 1.4, 2.8, 4.2, 5.6])
    assert_array_equal(audio["sequence"], 0)
    assert audio.source == "bird.wav"
    assert capsys.readouterr().out == audio.account + "\n"


@pytest.mark.slow
def test_it_matches_librosa_and_a_singular_value_decomposition():
    samples = bouts()
    power = librosa.feature.melspectrogram(
        y=samples, sr=RATE, n_fft=600, hop_length=600, center=False, n_mels=40
    )
    mfccs = librosa.feature.mfcc(S=librosa.power_to_db(power, amin=1e-20, top_db=None), n_mfcc=12).T
    centred = mfccs - mfccs.mean(axis=0)
    _, singular, axes = np.linalg.svd(centred, full_matrices=False)

    audio = read_audio(recording(samples), high_pass=None)
    assert_allclose(np.abs(axes[:2] @ audio["loadings"].values), np.eye(2), atol=1e-5)
    assert_allclose(
        audio["value"].values.reshape(-1, 2), centred @ audio.loadings.values, atol=1e-3
    )
    assert_allclose(audio["explained_variance"], (singular**2 / (singular**2).sum())[:2], rtol=1e-5)


@pytest.mark.parametrize(
    ("rate", "subtype", "format", "channels"),
    [
        (22_050, "PCM_16", "WAV", 1),
        (44_100, "PCM_24", "FLAC", 2),
        (96_000, "FLOAT", "WAV", 3),
        (12_000, "PCM_32", "RF64", 1),
    ],
)
def test_rate_depth_and_channels_hardly_matter(rate, subtype, format, channels):
    samples = signal.resample(bouts(), 7 * rate)
    audio = read_audio(recording(np.tile(samples[:, None], channels), rate, subtype, format))
    expected = read_audio(recording(bouts()))["value"]
    assert np.abs(audio["value"] - expected).mean() < 0.02 * expected.std()


def test_a_low_rate_and_eight_bits_work():
    audio = read_audio(recording(5 * bouts()[::3], 4000, "PCM_U8"))
    assert audio["value"].shape == (5, 28, 2)
    assert audio["value"].notnull().all()


def test_gain_changes_nothing_and_the_filter_removes_offset_and_sway():
    samples = bouts()
    expected = read_audio(recording(samples))["value"]
    assert_allclose(read_audio(recording(samples / 1000))["value"], expected, atol=1e-3)
    swaying = samples + 0.3 + 0.2 * np.sin(np.arange(len(samples)) / RATE * 2 * np.pi) ** 2
    assert np.abs(read_audio(recording(swaying))["value"] - expected).mean() < 0.02
    unfiltered = read_audio(recording(swaying), high_pass=None)["value"]
    assert np.abs(unfiltered - expected).mean() > 0.2


@pytest.mark.parametrize("segment", [1.4, 0.33337])
def test_blocks_leave_no_seams(segment, monkeypatch):
    upload = recording(bouts(), 22_050)
    expected = read_audio(upload, segment=segment)
    monkeypatch.setattr(sound, "_BLOCK_SAMPLES", 3001)
    assert_allclose(read_audio(upload, segment=segment)["value"], expected["value"], atol=1e-6)


def test_every_setting_is_an_argument():
    audio = read_audio(
        recording(bouts()), rate=8000, segment=0.5, frame=0.1, coefficients=20, components=3
    )
    assert audio.sizes == {"row": 14, "frame": 5, "dimension": 3, "coefficient": 20}


def test_averaged_frames_give_uncorrelated_components():
    value = read_audio(recording(bouts(8)), frames="average")["value"]
    assert value.sizes == {"row": 8, "dimension": 2}
    assert_allclose(np.corrcoef(value.T), np.eye(2), atol=1e-9)


@pytest.mark.parametrize(("rate", "offset"), [(RATE, 0), (22_050, 0), (22_050, 0.1)])
def test_digital_silence_is_missing(rate, offset):
    samples = signal.resample(bouts(), 7 * rate)
    samples[round(1.35 * rate) : round(2.85 * rate)] = 0
    upload = recording(samples + offset, rate)
    missing = read_audio(upload)["value"].isnull().all("dimension")
    assert missing[1].all()
    assert 28 <= missing.sum() <= 30
    averaged = read_audio(upload, frames="average")["value"]
    assert_array_equal(averaged.isnull().any("dimension"), [False, True, False, False, False])


@pytest.mark.parametrize(("extra", "frames"), [(0, []), (599, []), (600, [1]), (6100, [10])])
def test_a_short_last_segment_keeps_its_whole_frames(extra, frames):
    audio = read_audio(recording(bouts()[: 3 * SEGMENT + extra]))
    assert_array_equal(audio["value"][..., 0].count("frame"), [28] * 3 + frames)


def test_one_channel_can_be_chosen_and_must_be_if_they_cancel():
    upload = recording(np.column_stack([bouts(), -bouts()]))
    with pytest.raises(ValueError, match="cancel.*channel="):
        read_audio(upload)
    assert_allclose(read_audio(upload, channel=1)["value"], read_audio(recording(bouts()))["value"])


def test_a_file_cut_short_is_read_and_reported(write):
    content = recording(bouts(), subtype="PCM_16").getvalue()
    audio = read_audio(write(content[: 44 + 6 * SEGMENT], "cut.wav"))
    assert audio.sizes["row"] == 3
    assert "cut short" in audio.account


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rate": 12}, "rate=12 must be"),
        ({"high_pass": 6000}, "below half the rate"),
        ({"segment": -1}, "segment, in seconds, must be above 0"),
        ({"segment": 1e6}, "beyond the limit"),
        ({"frame": 2}, "frame=2 must lie"),
        ({"frame": 0.001}, "frame=0.001 must lie"),
        ({"rate": 96_000, "frame": 0.002}, "too short to tell"),
        ({"coefficients": 41}, "coefficients=41"),
        ({"components": 13}, "components=13"),
        ({"frames": "mean"}, "'keep' or 'average'"),
        ({"channel": 1}, "has 1 channel"),
    ],
)
def test_senseless_settings_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        read_audio(recording(bouts(2)), **arguments)


def test_senseless_recordings_are_refused(write, monkeypatch):
    flac = recording(bouts(), subtype="PCM_16", format="FLAC").getvalue()
    for source, message in [
        (write("a,b\n1,2\n", "table.raw"), "table.raw is damaged or is not sound"),
        (write(flac[: len(flac) // 2], "cut.flac"), "cut.flac is damaged"),
        (recording(np.zeros(3 * SEGMENT)), "all digital silence"),
        (recording(np.zeros(0)), "too short"),
        (recording(bouts()[:900]), "too short"),
        (recording(np.append(bouts(1), np.nan)), "no number at 1.400 s"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_audio(source)
    monkeypatch.setattr(limits, "MAX_FRAMES", 100)
    with pytest.raises(ValueError, match="more than 100 frames"):
        read_audio(recording(bouts()))


AUDACITY = "0.1\t1.5\tflying\n\\\t100\t4000\n1.5\t4.3\ton water\n5.7\t5.7\tdiving\n"
RAVEN = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tCall\n" + "".join(
    f"{number}\t{view}\t1\t{start}\t{end}\t100.0\t{label}\n"
    for number, (start, end, label) in enumerate(
        [(0.1, 1.5, "flying"), (1.5, 4.3, "on water"), (5.7, 5.9, "diving")], start=1
    )
    for view in ("Waveform 1", "Spectrogram 1")
)


@pytest.mark.parametrize(
    "labels",
    [
        AUDACITY,
        AUDACITY.replace(".", ",").replace("\n", "\r\n"),
        AUDACITY.encode("utf-16"),
        AUDACITY.replace("\t", " "),
        AUDACITY.replace("\t", ","),
        AUDACITY.replace("\t", ";").replace(".", ","),
        RAVEN,
        RAVEN.replace(".", ","),
        RAVEN.replace("Call", "Annotation").replace("Time (s)", "TIME (S)"),
    ],
    ids=range(9),
)
def test_labels_are_laid_on_segments(labels, write):
    audio = read_audio(recording(bouts()), labels=write(labels, "labels.txt"))
    assert_array_equal(audio["label"], ["flying", "on water", "on water", "", "diving"])


def test_the_label_that_covers_most_wins(write):
    labels = write("0\t0.5\tbite\n0.5\t0.8\tchew\n0.9\t1.3\tchew\n1.5\t1.6\t\n50\t51\tbite\n")
    audio = read_audio(recording(bouts(3)), labels=labels)
    assert_array_equal(audio["label"], ["chew", "event", ""])
    assert "1 label beyond the end" in audio.account


def test_one_of_several_annotations_must_be_chosen(write):
    labels = write("Begin Time (s)\tEnd Time (s)\tCall\tSex\n0\t1.4\tbark\tmale\n")
    with pytest.raises(ValueError, match="'Call', 'Sex'.*label_column="):
        read_audio(recording(bouts(2)), labels=labels)
    audio = read_audio(recording(bouts(2)), labels=labels, label_column="sex")
    assert_array_equal(audio["label"], ["male", ""])


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("\n", "no labels"),
        ("0\t1\ta\n2\t1\tb\n", "line 2.*not a time after"),
        ("0\t1\ta\n#REF!\t3\tb\n", "line 2.*not a number"),
        ("Bird 7, May\n0\t1\ta\n", "line 1.*not a number"),
        ("-1\t1\ta\n", "not a time in the recording"),
        ("900\t1800\ta\n", "Every label starts after"),
        ("a,b\n1,2\n", "neither an Audacity"),
        ("start (ms),end (ms)\n1,2\n", "to seconds"),
        ("Begin Time (s)\tEnd Time (s)\tBegin File\n0\t1\ta.wav\n1\t2\tb.wav\n", "several record"),
    ],
)
def test_faulty_labels_are_refused(labels, message, write):
    with pytest.raises(ValueError, match=message):
        read_audio(recording(bouts(2)), labels=write(labels))


@pytest.mark.parametrize(("pitch", "hum"), [(9000, 0), (40_000, 0), (20_000, 0.9)])
def test_calls_above_6_khz_are_kept_even_under_a_louder_hum(pitch, hum):
    calling, rate = np.arange(8) % 4 < 2, 96_000
    on = np.repeat(calling, int(1.4 * rate))
    phase = 2 * np.pi * np.arange(on.size) / rate
    noise = np.random.default_rng(0).normal(0, 0.001, on.size)
    audio = read_audio(
        recording(noise + 0.05 * on * np.sin(pitch * phase) + hum * np.sin(300 * phase), rate)
    )
    assert abs(np.corrcoef(calling, audio["value"].median("frame")[:, 0])[0, 1]) > 0.95


def test_a_plain_hiss_keeps_the_usual_rate():
    loudness = np.repeat([0.01, 0.2, 0.05], 67_200)
    hiss = np.random.default_rng(0).normal(0, loudness)
    assert "to 12,000 Hz" in read_audio(recording(hiss, 48_000)).account


@pytest.mark.parametrize("declared", [0, 50_000])
def test_a_header_that_understates_the_length_loses_nothing(declared):
    whole = recording(bouts(), subtype="PCM_16").getvalue()
    short = whole[:4] + (declared + 36).to_bytes(4, "little") + whole[8:40]
    short += declared.to_bytes(4, "little") + whole[44:]
    tagged = whole + b"LIST" + (400).to_bytes(4, "little") + b"INFO" + bytes(396)
    for content in (short, tagged):
        assert read_audio(io.BytesIO(content))["value"].equals(
            read_audio(io.BytesIO(whole))["value"]
        )


@pytest.mark.parametrize(("format", "subtype"), [("MP3", "MPEG_LAYER_III"), ("OGG", "VORBIS")])
def test_compressed_sound_is_detected_by_its_content(format, subtype):
    content = recording(bouts(), subtype=subtype, format=format).getvalue()
    assert detect(io.BytesIO(content)).data.sizes["row"] == 5
