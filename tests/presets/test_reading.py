import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamhpss import StreamhpssError
from streamhpss.presets import MidiMap, load_preset, preset_files

CLEAN = (
    "# Für die Probe\nversion: 1\ndescription: Café\nmethod: hybrid\npercussive_db: -6.5\n"
    "harmonic_db: -.inf\ntolerance: 0.001\nmidi:\n  controls:\n    1: balance\n"
)
VALUES = {"method": "hybrid", "percussive_db": -6.5, "harmonic_db": -math.inf, "tolerance": 0.001}


@pytest.fixture
def read(tmp_path):
    def load(content):
        path = tmp_path / "mine.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_preset(path)

    return load


@settings(max_examples=80)
@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", " \t\n\n"]),
    st.sampled_from([str, str.upper, str.title]),
    st.sampled_from(["-6.5", "-6,5", "-6.5 dB", "'-6,5dB'", "–6.5", "“-6.5”"]),
    st.sampled_from([": ", ":\t", ":", " : ", ":\u00a0"]),
)
def test_however_it_was_typed_and_saved_it_is_the_clean_file(
    read, encoding, end, case, level, colon
):
    text = CLEAN.replace("-6.5", level).replace("-.inf", "mute").replace("0.001", "1e-3")
    preset = read(case(text).replace(": ", colon).replace("\n", end).encode(encoding))
    assert preset.parameters == VALUES
    assert preset.description.lower() == "café"
    assert preset.midi == MidiMap(controls={1: "balance"})


ALIAS_BOMB = "version: 1\na0: &a0 [x, x]\n" + "".join(
    f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60)
)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("version: 1\nsparsty: 1", "line 2: unknown key 'sparsty': did you mean 'sparsity'"),
        ("version: 1\n\ndivergence: kll", "line 3: unknown divergence 'kll': did you mean 'kl'"),
        ("version: 1\nbalance: 3", "line 2: balance takes -1 to 1"),
        ("version: 1\nbalance: [0]", "line 2: balance takes one value"),
        ("version: 2", "line 1: unknown version '2'.*'version: 1'"),
        ("verison: 1", "line 1: unknown key 'verison'.*'version: 1'"),
        ("balance: 0", "'version' is missing"),
        (
            "version: 1\nbalance: 0\nBalance: 1",
            "line 3: 'balance' is given twice, here and on line 2",
        ),
        ("version: 1\nmidi:\n\tchannel: 1", "line 3: indented with a tab"),
        ("version: 1\nbalance 0\npower: 2", "line 2: not valid YAML"),
        ("version: 1\n---\nversion: 1", "line 3: a second YAML document"),
        ("version: 1\nmidi: {controls: {1: balanse}}", "did you mean 'balance'"),
        ("version: 1\nmidi: {controls: {200: balance}}", "0 to 127"),
        ("version: 1\nmidi: {notes: {1: bypass, 01: bypass}}", "given twice"),
        ("version: 1\ndictionary: gone.npz", "line 2: 'gone.npz' is missing"),
        ("version: 1\nlisten_for: [mine.yaml]", "cannot have a listen_for itself"),
        ("version: !!python/object/apply:os.getcwd []", "line 1: the tag .* is not allowed"),
        ("version: 1\na: &a [*a]", "line 2: the alias"),
        ("- version: 1", "key: value"),
        ("", "empty"),
        (b"PK\3\4\0\0\0rate.npy", "not text"),
        pytest.param(f"version: 1\nlisten_for: [{'rock, ' * 32}pop]", "32", id="candidates"),
        pytest.param(ALIAS_BOMB, "limit of 4096 values", id="aliases"),
        pytest.param("a: " + "[" * 50_000, "limit of 8 levels", id="nesting"),
        pytest.param("#" * 300_000, "limit of 256 KiB", id="size"),
    ],
)
def test_a_fault_names_the_file_the_line_and_the_remedy(read, content, words):
    with pytest.raises(StreamhpssError, match=rf"mine\.yaml.*{words}") as raised:
        read(content)
    assert "\n" not in str(raised.value)


@settings(max_examples=200)
@given(
    st.integers(0, len(CLEAN)),
    st.integers(0, 9),
    st.text("[]{}&*!:#-'\"\\\n\t a1%|>?,\0é", max_size=6),
)
def test_any_edit_gives_a_preset_or_one_line(read, start, length, insert):
    try:
        assert read(CLEAN[:start] + insert + CLEAN[start + length :]).name == "mine"
    except StreamhpssError as error:
        assert "mine.yaml" in str(error)
        assert "\n" not in str(error)


def test_every_shipped_preset_loads_in_any_letter_case():
    genres = ["classical", "electronic", "jazz", "pop", "rock", "singer-songwriter", "world"]
    assert set(preset_files()) == {*genres, "universal", "auto", "paper"}
    assert all(load_preset(name.upper()).name == name for name in preset_files())
    dictionaries = [load_preset(name).dictionary for name in genres]
    for part in ("drums", "harmonic"):
        assert len({getattr(entry, part).tobytes() for entry in dictionaries}) == len(genres)
