"""With no PortAudio: what the page says, export, and what needs no sound."""

import json
import re

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

import page_rig
import tones
from app_rig import running_app
from jack_rig import wait_for
from page_rig import PHONE, button, coloured_columns, expect_notice, expect_value, opened, slider

TITLE = "<script>document.title = 'run'</script>"


@pytest.fixture(scope="module")
def song(tmp_path_factory):
    return tones.write_song(tmp_path_factory.mktemp("songs") / "song.flac", seconds=6, title=TITLE)


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    folder = tmp_path_factory.mktemp("app")
    variables = page_rig.without_portaudio(folder)
    with running_app(folder, "--method", "median", variables=variables) as started:
        yield started


@pytest.fixture(scope="module")
def browser():
    with page_rig.browser() as launched:
        yield launched


@pytest.fixture
def remote(app):
    with app.remote() as remote:
        yield remote


@pytest.fixture
def page(browser, app, remote, song):
    with opened(browser, app.address) as page:
        if not remote.state()["playlist"]:
            expect(page.get_by_role("alert")).to_contain_text("apt install libportaudio2")
            page.locator("#picker").set_input_files(song)
        expect(page.get_by_role("heading", level=1)).to_have_text(TITLE)
        remote.wait_until_open()
        yield page


def test_it_says_what_to_do_and_still_shows_the_song(page):
    expect(page.get_by_role("alert")).to_contain_text(
        re.compile("needs PortAudio: install it .* still open, see and export songs")
    )
    wait_for(lambda: coloured_columns(page, "#waveform-canvas", lane=1) > 0.99)
    slider(page, "Position").press("ArrowRight")
    expect_value(page, "Position", "0:05")
    button(page, "Play").click()
    expect_notice(page, "needs PortAudio")
    button(page, "Record").click()
    expect_notice(page, "There is no sound to record")


def test_the_exported_mix_is_what_render_gives(page, remote, song, cli):
    remote.send("set_marks", start=1, end=4)
    remote.send("set", name="speed", value=0.8)
    remote.send("set", name="percussive_db", value=-9)
    button(page, "Export").click()
    page.get_by_label("The mix").check()
    page.get_by_label("Only between the marks").check()
    with page.expect_download() as download:
        button(page, "Start the export").click()
    assert download.value.suggested_filename == "song.mix.wav"
    options = "--from 1 --to 4 --speed 0.8 --drums -9 --method median -o ."
    assert cli("render", song, *options.split()).status == 0
    exported, rendered = (soundfile.read(p)[0] for p in (download.value.path(), "song.mix.wav"))
    assert np.array_equal(exported, rendered)


def test_an_export_can_be_cancelled_and_the_stems_add_up_whatever_the_faders(
    page, app, remote, song
):
    remote.send("set", name="harmonic_mute", value=True)
    downloads = []
    page.on("download", lambda download: downloads.append(download))
    button(page, "Export").click()
    page.get_by_label("The stems").check()
    page.get_by_label("Format").select_option("FLAC")
    button(page, "Start the export").click()
    expect(page.get_by_role("progressbar", name="Progress of the export")).to_be_visible()
    button(page, "Cancel").click()
    expect(button(page, "Start the export")).to_be_visible()
    assert [path.name for path in app.scratch_files()] == ["song.flac"]
    button(page, "Start the export").click()
    with page.expect_download(lambda download: "percussive" in download.suggested_filename):
        expect(page.get_by_role("link")).to_have_text(
            ["song.harmonic.flac", "song.percussive.flac"]
        )
    rest, drums = (soundfile.read(download.path())[0] for download in downloads)
    np.testing.assert_allclose(rest + drums, soundfile.read(song)[0], atol=1e-5)
    assert tones.measure(drums).rest < -15


def test_faders_that_the_page_has_never_heard_of_get_a_section(browser, app, page):
    sent = []

    def with_kit(socket):
        def from_server(text):
            message = json.loads(text)
            state = message.get("state", {})
            for part, model, name, label in (
                ("faders", "percussive_db", "kick_db", "Kick"),
                ("switches", "percussive_mute", "kick_mute", "Mute kick"),
                ("buttons", "solo_drums", "solo_kick", "Solo kick"),
            ):
                if part in state:
                    changes = {"label": label, "section": "kit", "stem": "kick"}
                    state[part][name] = state[part][model] | changes
            socket.send(json.dumps(message))

        socket.connect_to_server().on_message(from_server)
        socket.on_message(lambda text: sent.append(json.loads(text)["message"]))

    with opened(
        browser, app.address, before=lambda p: p.route_web_socket("**/*", with_kit)
    ) as page:
        kit = page.get_by_role("region", name="Kit")
        button(kit, "Mute kick").click()
        button(kit, "Solo kick").click()
        slider(kit, "Kick").fill("10")
        wait_for(lambda: page.title() and sent[-1]["command"] == "move")
    assert [message for message in sent if not message["command"].startswith("get_")] == [
        {"command": "toggle", "name": "kick_mute"},
        {"command": "solo_kick"},
        {"command": "move", "name": "kick_db", "position": 10},
    ]


def test_the_waveform_fills_in_as_the_song_is_separated(browser, app, page):
    sockets = []
    is_whole = False

    def half_separated(socket):
        def from_server(text):
            message = json.loads(text)
            if not is_whole and "loudest" in (message.get("reply") or {}):
                for levels in message["reply"]["stems"].values():
                    levels["peak"][128:] = levels["rms"][128:] = [None] * 128
            if song := message.get("state", {}).get("song"):
                sockets.append((socket, song))
            socket.send(json.dumps(message))

        socket.connect_to_server().on_message(from_server)

    def relay(page):
        page.route_web_socket("**/*", half_separated)

    with opened(browser, app.address, before=relay) as page:
        wait_for(lambda: 0.4 < coloured_columns(page, "#waveform-canvas", lane=1) < 0.6)
        expect(page.get_by_text("Separating")).to_be_visible()
        is_whole = True
        socket, song = sockets[-1]
        socket.send(json.dumps({"state": {"song": song | {"waveform_version": -1}}}))
        wait_for(lambda: coloured_columns(page, "#waveform-canvas", lane=1) > 0.99)
        expect(page.get_by_text("Separating")).to_be_hidden()


def test_a_tempo_out_of_range_gets_a_plain_line(page):
    page.locator("#tempo").click()
    page.get_by_label("Beats a minute").fill("500")
    page.keyboard.press("Enter")
    expect(page.locator("#notices p").last).to_have_text("The tempo must be from 30 to 300 BPM")
    expect(page.get_by_label("Beats a minute")).to_have_value("")


def crowded(page):
    """Make it seem that there are many songs and takes, a long recording, an export and MIDI."""
    file = {"id": "0", "name": f"{'A long name ' * 9}.harmonic.wav", "label": "Mix", "bytes": 1}
    takes = [{"name": f"Take {n}", "seconds": 1, "files": [file] * 4} for n in range(9)]
    others = [{"id": 100 + n, "title": f"Song {n}", "artist": "", "duration": 1} for n in range(60)]

    def relay(socket):
        def from_server(text):
            message = json.loads(text)
            if "playlist" in (state := message.get("state", {})):
                state["playlist"] = others + state["playlist"]
                state["recording"] |= {"seconds": 3600, "takes": takes}
                state["buttons"]["record"]["on"] = True
                state["commands"].append("learn")
                state["export"] |= {"files": [file]}
            socket.send(json.dumps(message))

        socket.connect_to_server().on_message(from_server)

    page.route_web_socket("**/*", relay)


def overflows(locator):
    return locator.evaluate("e => e.scrollWidth > e.clientWidth || e.scrollHeight > e.clientHeight")


def test_a_crowded_page_shows_the_open_song_and_cuts_nothing_off(browser, app, page):
    with opened(browser, app.address, before=crowded) as page:
        expect(page.locator("#playlist [aria-current=true]")).to_be_in_viewport(ratio=0.9)
        assert not overflows(page.locator("#passages-card"))
        page.set_viewport_size(PHONE["viewport"])
        assert not overflows(page.locator("#top"))
        button(page, "Export").click()
        assert not overflows(page.locator("#export-files span"))


def test_the_focus_stays_in_a_list_that_changes_and_the_page_stays_still(page, remote):
    for name, end in (("A", 2), ("B", 3)):
        remote.send("set_marks", start=1, end=end)
        remote.send("save_passage", name=name)
    button(page, "Rename B").press("Enter")
    page.keyboard.type("C\n")
    entries = page.locator("#passages .entry")
    expect(entries.filter(has_text="C")).to_be_focused()
    button(page, "Delete A").press("Enter")
    expect(entries).to_have_count(1)
    expect(entries).to_be_focused()
    page.set_viewport_size(PHONE["viewport"])
    page.evaluate("scrollTo(0, 0)")
    remote.send("clear_marks")
    expect(entries).to_have_attribute("aria-current", "false")
    assert page.evaluate("scrollY") == 0
    remote.send("delete_passage", name="C")


def test_every_control_has_a_name_and_the_theme_follows_the_system(page):
    page.evaluate("document.querySelectorAll('details, dialog').forEach((e) => (e.open = true))")
    tree = page.locator("body").aria_snapshot()
    assert 'combobox "Preset"' in tree
    assert not re.findall(
        r"- (?:button|slider|combobox|checkbox|radio|spinbutton)\b(?! \").*", tree
    )
    for scheme, colour in (("dark", "rgb(14, 15, 19)"), ("light", "rgb(244, 244, 241)")):
        page.emulate_media(color_scheme=scheme)
        expect(page.locator("body")).to_have_css("background-color", colour)


def test_without_the_secret_the_page_says_so_and_shows_nothing(browser, app):
    with opened(browser, f"http://{app.host}/") as page:
        expect(page.locator("#connection")).to_contain_text("incomplete or out of date")
        expect(page.get_by_role("button")).to_have_count(0)
