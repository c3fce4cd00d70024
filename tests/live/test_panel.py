import asyncio
import math
import re

import pytest
import soundfile

from deck import Deck, Remote, send
from jack_rig import wait_for
from known_beats import claves, hand_in, steady
from signals import RATE, mix
from streamhpss.live.notices import Inbox
from streamhpss.live.panel.app import Panel
from streamhpss.live.panel.keys import BUTTON_KEYS
from streamhpss.live.panel.widgets import Control
from streamhpss.parameters import LIVE_PARAMETERS, METERS
from streamhpss.presets import load_preset, user_folder


def on_the_panel(test):
    """Run a test on a panel of 80 by 24, which gets nothing but JSON from the session."""

    def run(session):
        async def drive():
            async with Panel(Remote(session), Inbox()).run_test(size=(80, 24)) as pilot:
                await test(session, pilot)

        asyncio.run(drive())

    return run


async def screen(pilot):
    pilot.app.sync()
    await pilot.pause()
    return "\n".join(strip.text for strip in pilot.app.screen._compositor.render_strips())


@on_the_panel
async def test_everything_shows_at_80_by_24_and_markup_in_names_is_shown_as_text(session, pilot):
    session.shared.status.xruns = 3
    session.notices.add("[red]odd\x1b")
    shown = await screen(pilot)
    for words in (
        "Drums",
        "Rest",
        "Balance",
        "Output",
        "Bypass",
        "universal",
        "learned",
        "delay 35 ms",
        "load 0%",
        "xruns 3",
        "q quit",
        "s save",
        "CC 21",
        "[bold]card",
        r"[red]odd\x1b",
    ):
        assert words in shown


@on_the_panel
async def test_keys_operate_the_faders_and_switches(session, pilot):
    await pilot.press(
        "left",
        "left",
        "down",
        "pagedown",
        "down",
        "right",
        "down",
        "pageup",
        "0",
        "d",
        "r",
        "b",
        "b",
    )
    assert session.controls.settings.options == {
        "percussive_db": -2,
        "harmonic_db": -6,
        "balance": 0.05,
        "output_db": 0,
        "percussive_mute": True,
        "harmonic_mute": True,
        "bypass": False,
    }
    assert "-2.0 dB" in await screen(pilot)


@on_the_panel
async def test_the_mouse_drags_faders_and_clicks_switches(session, pilot):
    await pilot.mouse_down("#percussive_db", offset=(40, 0))
    assert -20 < session.controls.settings["percussive_db"] < 0
    await pilot.hover("#percussive_db", offset=(3, 0))
    await pilot.mouse_up("#percussive_db", offset=(3, 0))
    await pilot.click("#bypass")
    assert session.controls.settings.options == {"percussive_db": -math.inf, "bypass": True}


@on_the_panel
async def test_the_menus_change_the_session_and_follow_it(session, pilot):
    await pilot.press("m", "down", "enter", "p", "home", "enter")
    await screen(pilot)
    await pilot.press("left")
    assert session.controls.settings.options == {"method": "hybrid", "percussive_db": -1}
    assert session.controls.settings.preset.name == "auto"
    session.controls.set("jazz", method="kam")
    shown = await screen(pilot)
    assert "jazz" in shown
    assert "kam" in shown


@on_the_panel
async def test_one_key_saves_the_state_and_another_learns_midi(session, pilot):
    await pilot.press("left", "s", "l")
    assert load_preset("live").parameters["percussive_db"] == -1
    assert "learning" in await screen(pilot)
    session.surface.handle([0xB0, 74, 0])
    assert "CC 74" in await screen(pilot)


@on_the_panel
async def test_a_meter_shows_the_level_and_lights_on_a_clip(session, pilot):
    meter = pilot.app.query_one("#input-meter")
    dark = meter.render().spans[-1].style
    for signal, peak in {"input": 1.2, "harmonic": 0.1}.items():
        session.shared.status.peaks[list(METERS).index(signal)] = peak
    pilot.app.sync()
    assert " 2 dB" in meter.render().plain
    assert "-20 dB" in pilot.app.query_one("#harmonic-meter").render().plain
    assert meter.render().spans[-1].style != dark


@on_the_panel
async def test_a_saved_preset_joins_the_menu(session, pilot):
    await pilot.press("s")
    assert "saved as the preset 'live'" in await screen(pilot)
    await pilot.press("p", "end", "enter")
    assert session.snapshot()["preset"]["name"] == "live"


@on_the_panel
async def test_a_refusal_goes_ahead_of_older_notices_and_the_menu_goes_back(session, pilot):
    await pilot.press("s")
    await screen(pilot)
    (user_folder() / "presets/live.yaml").unlink()
    session.notices.add("an older notice")
    await pilot.press("p", "end", "enter")
    await screen(pilot)
    shown = await screen(pilot)
    assert "unknown preset 'live'" in shown
    assert re.search("Preset +universal", shown)


@on_the_panel
async def test_the_panel_follows_another_front_end(session, pilot):
    send(session, "set", name="balance", value=0.4)
    send(session, "learn", name="bypass")
    shown = await screen(pilot)
    assert "drums 40%" in shown
    assert re.search("Bypass +learning", shown)


@on_the_panel
async def test_keys_work_under_caps_lock(session, pilot):
    await pilot.press("D", "B")
    assert session.controls.settings.options == {"percussive_mute": True, "bypass": True}


def test_a_song_shows_with_its_marks_at_80_by_24_and_keys_operate_it(tmp_path):
    soundfile.write(path := tmp_path / "[red]song.wav", mix(12), RATE)

    @on_the_panel
    async def test(session, pilot):
        await pilot.press(".", "[", "<", "c")
        deck.listen(2)
        await pilot.press("]", "space")
        lines = (await screen(pilot)).splitlines()
        for words in (
            "[red]song.wav",
            "‖ 0:05 / 0:12",
            "[ 0:05.0",
            "] 0:06.",
            "95%",
            "q quit",
            "? all keys",
        ):
            assert words in "\n".join(lines)
        (ruler,) = [line for line in lines if "▲" in line]
        assert re.search("─+▲━+]─+", ruler)
        assert re.search("Drums( *[▁-█]){20}", lines[lines.index(ruler) - 1])
        assert (deck.player.passage.loops, deck.song["count_in"]) == (True, True)

    with Deck(path, method="median") as deck:
        deck.send("set_snap", to="off")
        deck.listen(0.001)
        wait_for(lambda: deck.send("get_waveform", columns=1)["song"] != [None])
        test(deck.session)


def test_pitch_and_the_trainer_show_at_80_by_24_with_room_for_a_long_notice(song):
    @on_the_panel
    async def test(session, pilot):
        await pilot.press("(", "(", ")")
        await pilot.click("#pitch_down")
        pilot.app.query_one("#speed_step").focus()
        await pilot.press("pageup")
        session.notices.add("a notice " * 12 + "that ends here")
        shown = await screen(pilot)
        for words in (
            "Pitch.* -2 st",
            r"Trainer.* \+5%",
            "Up to.* 100%",
            "«.*Pause.*»",
            "Solo rest",
            "Hear input",
            "that ends here",
            "q quit",
        ):
            assert re.search(words, shown), words

    with Deck(song, inputs=2, method="median") as deck:
        test(deck.session)


@on_the_panel
async def test_a_solo_is_heard_whatever_was_muted_and_then_gives_the_mix_back(session, pilot):
    session.controls.set(percussive_db="mute", percussive_mute=True, balance=-1, harmonic_db=-20)
    before = session.controls.settings.pick(*LIVE_PARAMETERS)
    await pilot.press("1")
    assert session.gains() == (0, 1)
    assert session.snapshot()["buttons"]["solo_drums"]["on"]
    await pilot.press("2")
    assert session.gains() == (0.1, 0)
    await pilot.press("2")
    assert session.controls.settings.pick(*LIVE_PARAMETERS) == before
    # The rest is now the only stem that sounds, though no solo made it so.
    await pilot.press("2")
    assert session.gains() == (0.1, 1)


@on_the_panel
async def test_the_warning_of_a_silent_input_goes_when_sound_arrives(session, pilot):
    status = session.shared.status
    status.frames = 4 * 48_000
    session.link.poll = lambda _settings: True
    session._supervise(48_000)
    assert "digital silence" in await screen(pilot)
    status.input_had_signal = 1
    session._supervise(48_000)
    assert "digital silence" not in await screen(pilot)


@pytest.fixture
def in_bars(write, monkeypatch):
    """A song of six bars at 120 BPM, at the second beat of bar 2."""
    hand_in(monkeypatch, beats := steady(24))
    with Deck(write(claves(beats.times, 12.5)), inputs=2, method="median") as deck:
        wait_for(lambda: deck.song["beats"]["state"] == "found")
        deck.send("seek", seconds=2.9)
        yield deck


def test_every_control_of_a_song_is_whole_at_80_by_24_and_its_buttons_have_keys(in_bars):
    @on_the_panel
    async def test(session, pilot):
        await pilot.press("6", "k", "<")
        shown = await screen(pilot)
        for words in ("bar 2.2 of 6  ○●○○  120 → 114 BPM  bars 2-3", "Snap bar", "Move 1"):
            assert words in shown
        state = session.snapshot()
        assert state["song"]["click"]
        controls = {control.control_name: control for control in pilot.app.query(Control)}
        faders = [name for name, fader in state["faders"].items() if fader["section"]]
        assert set(controls) == {*state["buttons"], *state["switches"], *faders}
        for name, control in controls.items():
            assert pilot.app.screen.region.contains_region(control.region), name
            assert len(control.render()) <= control.size.width, name
        assert set(state["buttons"]) - set(BUTTON_KEYS.values()) == {"add_passage", "monitor"}
        await pilot.press("?")
        assert re.search("(?s)Keys.*loop 1, 2, 4 or 8 bars.*esc closes", await screen(pilot))

    test(in_bars.session)


def test_passages_are_named_renamed_recalled_and_deleted_in_dialogs(in_bars):
    @on_the_panel
    async def test(session, pilot):
        await pilot.press("f")
        assert "no passage to save" in await screen(pilot)
        await pilot.press("5", "f", *"[b]q", "enter", "}")
        await pilot.click("#add_passage")
        await screen(pilot)
        await pilot.press("enter", "e")
        assert re.search(r"\[b]q +0:02-0:04.*\n.*Bar 3 +0:04-0:06", await screen(pilot))
        await pilot.press("r", *"Fill", "enter", "down", "delete", "enter")
        assert re.search("‹ +Fill +›", await screen(pilot))
        assert [passage["name"] for passage in in_bars.song["passages"]] == ["Fill"]
        assert in_bars.song["marked_bars"] == [2, 2]

    test(in_bars.session)
