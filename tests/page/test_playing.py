"""Playing songs from the page, heard through JACK. The tests share one app, and start alike."""

import base64
import re

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

import page_rig
import tones
from app_rig import running_app
from jack_rig import RATE, wait_for
from page_rig import (
    PHONE,
    button,
    coloured_columns,
    expect_notice,
    expect_pressed,
    expect_value,
    opened,
    slider,
    wait_for_song,
)
from streamhpss.parameters import CONTROL_PARAMETERS, CONTROLS

SECONDS = 24
BAR_SECONDS = 4 * tones.BEAT_SECONDS
CONTROL_CHANGE = 0xB0


@pytest.fixture(scope="module")
def server():
    with page_rig.jack_server() as started:
        yield started


@pytest.fixture(scope="module")
def app(server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("app")
    first = tones.write_song(folder / "first.flac", 220, SECONDS, title="Low", artist="The Sines")
    second = tones.write_song(folder / "second.wav", 440, seconds=12)
    options = "--method", "median", "--bpm", "120", "--meter", "4"
    with running_app(folder, first, second, *options, variables=server.variables) as started:
        yield started


@pytest.fixture(scope="module")
def ears(server, app):
    with app.remote() as remote, page_rig.ears(server) as made:
        remote.wait_until_open()
        made.rig.patch()
        yield made


@pytest.fixture(scope="module")
def browser():
    with page_rig.browser() as launched:
        yield launched


@pytest.fixture
def remote(app, ears):
    """The first song plays from its start, with every control at its default."""
    with app.remote() as remote:
        first = remote.state()["playlist"][0]["id"]
        if remote.state()["song"]["id"] != first:
            remote.send("open_song", id=first)
        remote.send("clear_marks")
        remote.send("set_click", on=False)
        remote.send("set_count_in", on=False)
        remote.send("set_snap", to="bar")
        for name, parameter in CONTROL_PARAMETERS.items():
            remote.send("set", name=name, value=parameter.default)
        wait_for(lambda: remote.state()["song"]["beats"]["state"] == "found", 200)
        remote.send("restart")
        # It must not run on into the next song while a busy machine holds a test up.
        remote.send("set_loop", on=True)
        yield remote


@pytest.fixture
def page(browser, app, remote):
    with opened(browser, app.address) as page:
        expect(page.get_by_role("heading", name="Low")).to_be_visible()
        yield page


def point_at(page, seconds, height=0.5):
    """The place of a time on the waveform, while the whole song is in view."""
    box = slider(page, "Position").bounding_box()
    return box["x"] + box["width"] * seconds / SECONDS, box["y"] + box["height"] * height


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()


def view(page):
    """The seconds at which the view starts, and how many it spans."""
    frame = page.locator("#overview-frame")
    percents = frame.evaluate("frame => [frame.style.left, frame.style.width].map(parseFloat)")
    return tuple(round(percent * SECONDS / 100, 1) for percent in percents)


def test_the_faders_mutes_and_solos_are_heard_and_the_meters_move(page, ears):
    ears.hear_levels(drums=0, rest=0)
    meter = page.get_by_role("meter", name="Rest level")
    expect(meter).to_have_attribute("aria-valuenow", re.compile(r"^-(1[7-9]|2[01])$"))
    box = slider(page, "Drums").bounding_box()
    middle = box["y"] + box["height"] / 2
    drag(page, (box["x"] + box["width"] / 2, middle), (box["x"] - 20, middle))
    expect_value(page, "Drums", "silent")
    expect_pressed(page, "Mute drums")
    ears.hear_levels(drums=None, rest=0)
    button(page, "silent: reset").click()
    slider(page, "Rest").fill("50")
    expect_value(page, "Rest", "-12.0 dB")
    ears.hear_levels(drums=0, rest=-12)
    button(page, "Solo drums").click()
    ears.hear_levels(drums=0, rest=None)
    button(page, "Bypass").click()
    ears.hear_levels(drums=0, rest=0)


def test_the_panels_keys_work(page, remote, ears):
    page.keyboard.press("d")
    ears.hear_levels(drums=None, rest=0)
    slider(page, "Rest").press("ArrowLeft")
    expect_value(page, "Rest", "-1.0 dB")
    page.keyboard.press("PageUp")
    expect_value(page, "Rest", "+5.0 dB")
    page.keyboard.press("0")
    expect_value(page, "Rest", "0.0 dB")
    for key in "<)k7":
        page.keyboard.press(key)
    expect_value(page, "Speed", "95%")
    expect_value(page, "Pitch", "+1 st")
    expect_pressed(page, "Click")
    expect(page.locator("#marks")).to_have_text(re.compile(r"Bars \d+–\d+"))
    # After a click on a button, space still pauses.
    button(page, "Bypass").click()
    page.keyboard.press("Space")
    assert wait_for_song(remote, paused=True)
    expect_pressed(page, "Bypass")
    page.keyboard.press("?")
    expect(page.get_by_role("dialog")).to_contain_text("Tap the tempo")


def test_the_transport_pauses_skips_and_restarts(page, remote, ears):
    button(page, "Pause").click()
    ears.hear_levels(drums=None, rest=None)
    page.mouse.click(*point_at(page, 10.5))
    expect(page.locator("#time")).to_have_text("0:10")
    button(page, "Forward 5 seconds").click()
    expect_value(page, "Position", "0:15")
    button(page, "Back 5 seconds").click()
    expect_value(page, "Position", "0:10")
    slider(page, "Position").press("End")
    expect_value(page, "Position", "0:23")
    button(page, "Again from the start").click()
    assert wait_for_song(remote, paused=False)["position"] < 20
    ears.hear_levels(drums=0, rest=0)


def test_a_drag_loops_whole_bars_and_a_mark_can_be_dragged_on(page, remote):
    remote.send("set_loop", on=False)
    beats = remote.send("get_beats")
    bar_starts = dict(zip(reversed(beats["bars"]), reversed(beats["times"]), strict=True))
    drag(page, point_at(page, bar_starts[7] + 0.3), point_at(page, bar_starts[9] - 0.4))
    expect(page.locator("#marks")).to_have_text("Bars 7–8")
    song = wait_for_song(remote, loop=True)
    assert song["end_mark"] - song["start_mark"] == pytest.approx(2 * BAR_SECONDS, abs=0.05)
    wait_for(lambda: song["start_mark"] <= remote.state()["song"]["position"] <= song["end_mark"])
    drag(page, point_at(page, song["end_mark"]), point_at(page, bar_starts[10]))
    expect(page.locator("#marks")).to_have_text("Bars 7–9")
    button(page, "Move earlier").click()
    expect(page.locator("#marks")).to_have_text("Bars 4–6")
    page.get_by_text("Snap and nudge").click()
    button(page, "Start later").click()
    expect(page.locator("#marks")).to_have_text("Bars 5–6")
    page.get_by_label("Snap to").select_option("Nothing")
    drag(page, point_at(page, 1.25), point_at(page, 3.25))
    expect(page.locator("#marks")).to_have_text("0:01.2 – 0:03.2")
    button(page, "Clear the marks").click()
    expect(page.locator("#loop-region")).to_be_hidden()


def test_a_passage_is_saved_renamed_recalled_and_deleted(page, remote):
    name = "<b>Fill</b>"
    remote.send("loop_bars", first=3, last=4)
    button(page, "Save as a passage").click()
    button(page, "Rename Bars 3-4").click()
    page.get_by_label("Name of the passage").fill(name)
    page.keyboard.press("Enter")
    expect(page.locator("#passage-flags")).to_have_text(name)
    button(page, "Clear the marks").click()
    expect(page.locator("#marks")).not_to_have_text("Bars 3–4")
    page.locator("#passages").get_by_text(name).click()
    expect(page.locator("#marks")).to_have_text("Bars 3–4")
    button(page, f"Delete {name}").click()
    wait_for_song(remote, passages=[])


def test_speed_and_pitch_are_heard(page, ears):
    def seconds_between_hits():
        sound = np.abs(np.diff(ears.rig.record(2.2)[1][:, 0]))
        loud = np.flatnonzero(sound > sound.max() / 3)
        return np.median(np.diff(loud[np.diff(loud, prepend=0) > RATE // 5])) / RATE

    button(page, "Pitch up").click()
    button(page, "Pitch up").click()
    for _ in range(4):
        button(page, "Slower").click()
    expect_value(page, "Speed", "80%")
    ears.hear_pitch(220 * 2 ** (2 / 12))
    wait_for(lambda: abs(seconds_between_hits() - tones.BEAT_SECONDS / 0.8) < 0.02)


def test_the_click_and_the_count_in_are_heard(page, remote, ears):
    def peak():
        return np.abs(ears.rig.record(0.6)[1]).max()

    button(page, "Mute drums").click()
    button(page, "Mute rest").click()
    wait_for(lambda: peak() == 0)
    button(page, "Click").click()
    wait_for(lambda: peak() > 0.05)
    button(page, "Click").click()
    button(page, "Count-in").click()
    wait_for_song(remote, count_in=True)
    wait_for(lambda: peak() == 0)
    button(page, "Repeat 8 bars").click()
    button(page, "Again from the start").click()
    wait_for(lambda: peak() > 0.05)


def test_the_tempo_can_be_corrected(page):
    page.get_by_role("button", name="120 BPM").click()
    button(page, "Half the tempo").click()
    expect(page.locator("#tempo-now")).to_contain_text("60 BPM")
    page.get_by_label("Beats a minute").fill("120")
    page.keyboard.press("Enter")
    page.get_by_label("Beats in a bar").select_option("3")
    expect(page.locator("#tempo-now")).to_have_text("120 BPM, 3 in a bar")
    page.get_by_label("Beats in a bar").select_option("4")
    expect(page.locator("#beat-lights i")).to_have_count(4)


def test_the_waveform_shows_both_stems_and_zooms_and_follows_the_playhead(page, remote):
    remote.send("set_paused", paused=True)
    remote.send("seek", seconds=12)
    expect(page.locator("#time")).to_have_text("0:12")
    wait_for(lambda: coloured_columns(page, "#waveform-canvas", lane=1) > 0.99)
    assert coloured_columns(page, "#waveform-canvas", lane=0) > 0.9
    expect(page.locator("#separating")).to_be_hidden()
    button(page, "Zoom in").click()
    assert view(page) == (6, 12)
    page.mouse.move(*point_at(page, 12))
    page.mouse.wheel(0, -5000)
    wait_for(lambda: view(page) == (11, 2))
    page.mouse.wheel(slider(page, "Position").bounding_box()["width"] / 4, 0)
    wait_for(lambda: view(page) == (11.5, 2))
    remote.send("seek", seconds=20.1)
    wait_for(lambda: view(page) == (20, 2))
    page.locator("#overview").click(position={"x": 1, "y": 5})
    assert view(page) == (0, 2)
    button(page, "Show the whole song").click()
    assert view(page) == (0, SECONDS)


def test_a_dropped_song_joins_the_playlist_while_another_plays_and_can_be_removed(
    page, app, ears, tmp_path
):
    name = "<img src=x onerror=alert(1)>"
    content = tones.write_song(tmp_path / "third.flac", 550, seconds=12).read_bytes()
    transfer = page.evaluate_handle(
        """([name, content]) => {
            const transfer = new DataTransfer();
            const bytes = Uint8Array.from(atob(content), (c) => c.charCodeAt(0));
            transfer.items.add(new File([bytes], name));
            transfer.items.add(new File(["not a song"], "notes.mp3"));
            return transfer;
        }""",
        [f"{name}.flac", base64.b64encode(content).decode()],
    )
    page.dispatch_event("body", "drop", {"dataTransfer": transfer})
    expect_notice(page, "notes.mp3: ")
    titles = page.locator("#playlist strong")
    expect(titles).to_have_text(["Low", "second", name])
    ears.hear_pitch(220)
    (upload,) = (path for path in app.scratch_files() if "songs" in path.parts)
    titles.last.click()
    expect(page.get_by_role("heading", level=1)).to_have_text(name)
    ears.hear_pitch(550)
    button(page, f"Remove {name}").click()
    ears.hear_pitch(440)
    wait_for(lambda: not upload.exists())
    button(page, "Next song").click()
    expect_notice(page, "This is the last song")
    button(page, "Previous song").click()
    ears.hear_pitch(220)
    expect(page.locator("#subtitle")).to_have_text("The Sines")


def test_midi_moves_the_page_and_any_control_can_be_learned(page, remote, ears):
    ears.rig.send(CONTROL_CHANGE, 7, 100)
    ears.rig.send(CONTROL_CHANGE, 7, 50)
    expect_value(page, "Output", "-12.0 dB")
    assert float(slider(page, "Output").input_value()) == pytest.approx(50)
    places = page.locator("[data-control]").evaluate_all("all => all.map(e => e.dataset.control)")
    assert sorted(places) == sorted(CONTROLS)
    button(page, "MIDI learn").click()
    button(page, "Solo rest").click()
    expect(page.locator("#learn-prompt")).to_contain_text("Solo rest: now move")
    expect_pressed(page, "Solo rest", False)
    ears.rig.send(CONTROL_CHANGE, 80, 127)
    expect(button(page, "Solo rest")).to_have_attribute("data-midi", "CC 80")
    button(page, "Done").click()
    ears.rig.send(CONTROL_CHANGE, 80, 127)
    expect_pressed(page, "Solo rest")
    ears.hear_levels(drums=None, rest=-12)
    slider(page, "Pitch").press("l")
    wait_for(lambda: remote.state()["midi"]["learning"] == "pitch")
    expect(page.locator("#learn-prompt")).to_contain_text("Pitch")
    page.keyboard.press("Escape")
    wait_for(lambda: remote.state()["midi"]["learning"] is None)


def test_a_take_is_recorded_downloaded_and_kept(page, app, remote, ears):
    remote.send("set", name="percussive_mute", value=True)
    ears.hear_levels(drums=None, rest=0)
    button(page, "Record").click()
    expect(button(page, "Record")).to_have_text(re.compile("0:0[1-9]"))
    button(page, "Record").click()
    takes = {}
    for label in ("Mix", "Drums"):
        with page.expect_download() as download:
            page.get_by_role("link", name=label).click()
        takes[label] = tones.measure(soundfile.read(download.value.path())[0])
    assert takes["Mix"].drums < -15 < -1 < takes["Mix"].rest
    assert takes["Drums"].rest < -15 < -1.5 < takes["Drums"].drums
    assert len(list(app.folder.glob("music/streamhpss/*/*.wav"))) == 4


def test_two_pages_agree_and_the_sound_ignores_a_reload_a_lost_connection_and_an_export(
    browser, app, page, remote, ears
):
    sockets = []
    is_cut = False

    def relay(socket):
        if is_cut:
            socket.close()
        else:
            sockets.append(socket)
            socket.connect_to_server()

    with opened(browser, app.address, PHONE, lambda p: p.route_web_socket("**/*", relay)) as phone:
        # The loop's join lies between two hits, so the song still repeats exactly.
        remote.send("set_marks", start=0.25, end=4.25)
        remote.send("restart")
        button(phone, "Mute drums").tap()
        expect_pressed(page, "Mute drums")
        button(page, "Bypass").click()
        expect_pressed(phone, "Bypass")
        ears.hear_levels(drums=0, rest=0)
        with ears.rig.recording([]) as blocks:
            page.reload()
            expect_pressed(page, "Mute drums")
            is_cut = True
            sockets[0].close()
            expect(phone.locator("#connection")).to_contain_text("Reconnecting")
            slider(page, "Rest").fill("50")
            remote.send("save_preset")
            is_cut = False
            expect_notice(phone, "Saved as the preset 'live'")
            assert str(app.folder) not in phone.locator("#notices").text_content()
            expect_value(phone, "Rest", "-12.0 dB")
            remote.send("start_export", what="mix", format="wav", between_marks=True)
            wait_for(lambda: remote.state()["export"]["files"])
        expect(phone.locator("#connection")).to_be_hidden()
    # The song repeats every beat, so any gap or jump would show as a difference.
    sound = np.concatenate(blocks)[:, 2]
    beat = round(tones.BEAT_SECONDS * RATE)
    assert np.abs(sound).max() > 0.1
    assert np.abs(sound[beat:] - sound[:-beat]).max() < 1e-3


def test_on_a_phone_it_fits_its_targets_are_large_and_fingers_loop_and_zoom(browser, app, remote):
    with opened(browser, app.address, PHONE) as phone:
        for name in ("Drums", "Rest"):
            expect(slider(phone, name)).to_be_in_viewport(ratio=1)
        expect(button(phone, "Pause")).to_be_in_viewport(ratio=1)
        assert phone.evaluate("document.documentElement.scrollWidth") == 390
        too_small = phone.locator("button:not(.value), input, select, summary").evaluate_all(
            """all => all.filter(e => e.checkVisibility())
                .filter(e => Math.min(e.offsetWidth, e.offsetHeight) < 44).map(e => e.outerHTML)"""
        )
        assert too_small == []
        devtools = phone.context.new_cdp_session(phone)

        def touch(*steps, place=lambda seconds: point_at(phone, seconds)):
            """Each step has the place of each finger, by default as a time on the waveform."""
            for kind, places in zip(["Start", *["Move"] * (len(steps) - 1)], steps, strict=True):
                fingers = [dict(zip("xy", place(where), strict=True)) for where in places]
                event = {"type": f"touch{kind}", "touchPoints": fingers}
                devtools.send("Input.dispatchTouchEvent", event)
            devtools.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

        touch([4], [7], [10], [12])
        song = wait_for(lambda: (song := remote.state()["song"])["end_mark"] and song)
        assert (song["start_mark"], song["end_mark"]) == pytest.approx((4, 12), abs=1.1)
        touch([15, 19], [14, 20], [13, 21])
        wait_for(lambda: view(phone)[1] == 12)
        assert remote.state()["song"]["end_mark"] == song["end_mark"]
        box = slider(phone, "Drums").bounding_box()
        left, middle = box["x"] + 60, box["y"] + box["height"] / 2
        touch([0], [20], [40], [80], place=lambda x: (left + x, middle))
        expect(slider(phone, "Drums")).to_have_attribute("aria-valuetext", re.compile(r"^-1\d"))
        phone.touchscreen.tap(box["x"] + 2, middle)
        expect_value(phone, "Drums", "silent")
        # A finger that lands on a fader only to scroll the page must leave it alone.
        touch([0], [30], [60], [120], place=lambda y: (left + 230, middle - y))
        wait_for(lambda: phone.evaluate("scrollY"))
        assert slider(phone, "Drums").input_value() == "0"
        assert remote.state()["faders"]["percussive_db"]["text"] == "silent"
