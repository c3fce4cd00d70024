"""From the invitation to each source and device, with no restart. Each test is one sitting."""

from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

import page_rig
import tones
from app_rig import running_app
from jack_rig import wait_for
from page_rig import button, coloured_columns, expect_notice, expect_value, opened, slider
from sound_server import sound_server


@pytest.fixture(scope="module")
def browser():
    with page_rig.browser() as launched:
        yield launched


def choose(page, label, option):
    button(page, "Settings").click()
    page.get_by_label(label, exact=True).select_option(label=option)
    button(page, "Close").click()


def test_from_the_demo_to_an_input_and_back_with_the_faders_kept(browser, tmp_path):
    with ExitStack() as stack:
        server = stack.enter_context(page_rig.jack_server())
        ears = stack.enter_context(page_rig.ears(server))
        app = stack.enter_context(
            running_app(tmp_path, "--method", "median", variables=server.variables)
        )
        remote = stack.enter_context(app.remote())
        page = stack.enter_context(opened(browser, app.address))
        expect(page.get_by_role("heading", name="Drop a song here")).to_be_visible()
        expect(page.get_by_role("slider")).to_have_count(0)
        button(page, "Play the demo song").click()
        expect(page.get_by_role("heading", name="Demo song")).to_be_visible()
        remote.wait_until_open()
        ears.rig.patch()
        ears.hear(lambda heard: heard.rest > -10)

        # A song of the user's own takes the demo's place at once.
        with page.expect_file_chooser() as chooser:
            button(page, "Add songs").click()
        chooser.value.set_files(tones.write_song(tmp_path / "mine.wav"))
        ears.hear_pitch(220)
        slider(page, "Rest").fill("50")
        button(page, "Click").click()
        button(page, "Pause").click()
        slider(page, "Position").press("Home")
        slider(page, "Position").press("ArrowRight")
        expect_value(page, "Position", "0:05")

        button(page, "Input").click()
        remote.wait_until_open("input")
        expect_notice(page, "or choose an input in the settings")
        expect(slider(page, "Speed")).to_be_hidden()
        ears.rig.patch()
        assert ears.hear_levels(drums=0, rest=-12).hertz == 330
        for lane in (0, 1):
            wait_for(lambda lane=lane: coloured_columns(page, "#live-canvas", lane) > 0.99)
        usual_delay = remote.state()["audio"]["delay"]
        choose(page, "Latency", "Low, 12 ms")
        wait_for(lambda: remote.state()["latency"]["value"] == "low")
        delay = remote.wait_until_open("input")["audio"]["delay"]
        assert usual_delay - delay == pytest.approx(0.012, abs=0.002)
        choose(page, "Preset", "Rock")
        wait_for(lambda: remote.state()["preset"]["name"] == "rock")

        button(page, "Songs").click()
        song = remote.wait_until_open()["song"]
        assert (song["name"], song["paused"], song["click"]) == ("mine.wav", True, True)
        expect_value(page, "Position", "0:05")
        expect_value(page, "Rest", "-12.0 dB")
        # MIDI was patched in three sessions ago.
        ears.rig.send(0xB0, 25, 127)
        expect(button(page, "Pause")).to_be_visible()
        version = remote.state()["song"]["waveform_version"]
        choose(page, "Method", "KAM")
        wait_for(lambda: remote.state()["settings"]["method"] == "kam")
        wait_for(lambda: remote.state()["song"]["waveform_version"] != version)
        choose(page, "Method", "Median")

        # A device that is not there is refused, and the sound comes back on the old one.
        remote.send("set_device", role="output", id="theremin")
        expect_notice(page, "No output device matches 'theremin'")
        state = remote.wait_until_open()
        assert (state["devices"]["output"], state["source"]["problem"]) == (None, None)
        remote.send("set_click", on=False)
        ears.rig.patch()
        assert ears.hear_levels(drums=0, rest=-12).hertz == 220

        # The rig is also a controller, and an instrument that no fader turns down.
        button(page, "Settings").click()
        page.get_by_label("MIDI controller").select_option("rig:midi")
        page.get_by_label("Play along on").select_option("rig, JACK Audio Connection Kit")
        wait_for(lambda: remote.state()["devices"]["input"])
        assert "rig:midi" in remote.wait_until_open()["midi"]["port"]
        ears.rig.send(0xB0, 25, 127)
        page_rig.wait_for_song(remote, paused=True)
        ears.rig.patch(midi=False)
        assert ears.hear_levels(drums=0, rest=0).hertz == 330


def test_a_sound_server_that_goes_gets_a_line_and_the_song_waits_for_it(browser, tmp_path):
    song = tones.write_song(tmp_path / "song.wav")
    options = "--method", "median", "--loop", "--api", "jack"
    with (
        page_rig.jack_server() as server,
        running_app(tmp_path, song, *options, variables=server.variables) as app,
        app.remote() as remote,
        opened(browser, app.address) as page,
    ):
        remote.wait_until_open()
        server.stop()
        expect(page.get_by_role("alert")).to_contain_text("went away")
        button(page, "Play").click()
        expect_notice(page, "went away")
        with page_rig.jack_server() as again, page_rig.ears(again) as ears:
            button(page, "Try again").click()
            expect(page.get_by_role("alert")).to_have_text("", use_inner_text=True)
            button(page, "Play").click()
            ears.rig.patch(midi=False)
            ears.hear_levels(drums=0, rest=0)
            app.process.terminate()
            expect(page.locator("#connection")).to_contain_text("streamhpss has stopped")
            assert app.process.wait(30) == 0


def test_the_computers_sound_goes_through_the_faders_to_the_chosen_output(browser, tmp_path):
    with ExitStack() as stack:
        server = stack.enter_context(sound_server("PulseAudio"))
        server.play(tones.song(seconds=1), 400)
        app = stack.enter_context(
            running_app(tmp_path, "--method", "median", variables=server.variables)
        )
        remote = stack.enter_context(app.remote())
        page = stack.enter_context(opened(browser, app.address))

        def hear(sink, is_right):
            wait_for(lambda: is_right(tones.measure(server.record(0.6, sink))))

        button(page, "Computer").click()
        button(page, "Mute rest").click()
        remote.wait_until_open("system")
        hear("speakers", lambda heard: heard.rest < -15 < -6 < heard.drums)
        button(page, "Choose devices").click()
        page.get_by_label("Output device").select_option("pulse:headphones")
        button(page, "Close").click()
        hear("headphones", lambda heard: heard.rest < -15 < -6 < heard.drums)

        # A song goes to the same output, and the computer gets its own sound back.
        page.locator("#picker").set_input_files(tones.write_song(tmp_path / "song.wav", 440))
        remote.wait_until_open()
        button(page, "Mute rest").click()
        hear("headphones", lambda heard: heard.hertz == 440 and heard.rest > -2)
        hear("speakers", lambda heard: heard.hertz == 220 and heard.rest > -2)
        assert server.names("sinks") == ["headphones", "speakers"]
