import asyncio
import math
import re
from types import SimpleNamespace

import soundfile

from deck import Deck
from signals import RATE, mix
from streamhpss.live.panel.app import Panel
from streamhpss.presets import load_preset


def on_the_panel(test):
    def run(session):
        async def drive():
            async with Panel(session).run_test(size=(80, 24)) as pilot:
                await test(session, pilot)

        asyncio.run(drive())

    return run


async def screen(pilot):
    pilot.app.sync()
    await pilot.pause()
    return "\n".join(strip.text for strip in pilot.app.screen._compositor.render_strips())


@on_the_panel
async def test_everything_shows_at_80_by_24_and_names_stay_text(session, pilot):
    session.shared.status.xruns = 3
    session.notices.append("[red]odd\x1b")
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
async def test_keys_work_the_faders_and_switches(session, pilot):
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
async def test_the_pickers_change_the_session_and_follow_it(session, pilot):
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
    session.midi = SimpleNamespace(description="pads", is_on=True)
    await pilot.press("left", "s", "l")
    assert load_preset("live").parameters["percussive_db"] == -1
    assert "learning" in await screen(pilot)
    session.surface.handle([0xB0, 74, 0])
    assert "CC 74" in await screen(pilot)


@on_the_panel
async def test_a_meter_shows_the_level_and_lights_on_a_clip(session, pilot):
    meter = pilot.app.query_one("#input-meter")
    dark = meter.render().spans[-1].style
    session.shared.status.peaks[:2] = 1.2, 0.1
    pilot.app.sync()
    assert " 2 dB" in meter.render().plain
    assert "-20 dB" in pilot.app.query_one("#harmonic-meter").render().plain
    assert meter.render().spans[-1].style != dark


@on_the_panel
async def test_keys_work_under_caps_lock(session, pilot):
    await pilot.press("D", "B")
    assert session.controls.settings.options == {"percussive_mute": True, "bypass": True}


def test_a_song_shows_with_its_marks_at_80_by_24_and_keys_work_it(session, tmp_path):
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
            "v n song",
        ):
            assert words in "\n".join(lines)
        (ruler,) = [line for line in lines if "▲" in line]
        assert re.search("─+▲━+]─+", ruler)
        assert re.search("Drums( *[▁-█]){20}", lines[lines.index(ruler) - 1])
        assert (deck.player.passage.loops, deck.player.counts_in) == (True, True)

    with Deck(path, method="median") as deck:
        session.player = deck.player
        deck.listen(0.001)
        test(session)
