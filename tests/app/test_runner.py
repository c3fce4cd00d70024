"""What a change of source or device keeps. The audio process is a stand-in."""

import gc
import logging
import math
import threading
import weakref
from types import SimpleNamespace

import pytest

import tones
from jack_rig import wait_for
from streamhpss.app import runner as runner_module
from streamhpss.app import takes
from streamhpss.app.backend import App
from streamhpss.app.export import Exporter
from streamhpss.dsp.kernel_cache import COMPILING
from streamhpss.errors import StreamhpssError
from streamhpss.live import session as session_module
from streamhpss.live.audio.devices import Device, Route
from streamhpss.live.audio.process import Delays
from streamhpss.live.session import Setup
from streamhpss.methods.settings import Settings
from streamhpss.render.plan import make_plan


class Link:
    """Opens any device but "broken". An input may howl, unless the output is "headphones"."""

    def __init__(self, settings, *_):
        self.route = None
        self.delays = Delays(0.0, 0.0)
        self.is_unplugged = False
        self.spawn = self.start = self.close = self.kill = lambda: None

    def find_route(self, request):
        if request.output == "broken":
            raise StreamhpssError("'broken' refused 48000 Hz: see 'streamhpss devices'")
        card = Device(0, request.output or "speakers", "test", 2, 2, 48_000)
        may_howl = request.has_input and card.name != "headphones"
        self.route = Route(card if request.has_input else None, card, 2, 48_000, may_howl)
        return self.route

    def poll(self, _settings):
        if self.is_unplugged:
            raise StreamhpssError("the headphones went away")
        return True


class Midi:
    is_on = False
    description = "off"

    def __init__(self, _notify):
        self.close = lambda: None
        self.messages = list

    def start(self, wanted):
        self._wanted = wanted

    def wait_until_open(self):
        if self._wanted:
            raise StreamhpssError(f"no MIDI port matches '{self._wanted}'")


@pytest.fixture
def app(tmp_path, monkeypatch):
    monkeypatch.setattr(session_module, "AudioLink", Link)
    monkeypatch.setattr(runner_module, "MidiListener", Midi)
    songs = tuple(tones.write_song(tmp_path / f"{name}.wav", seconds=3) for name in "abc")
    made = App(
        Setup(latency=None, songs=songs),
        Settings.resolve(method="median"),
        None,
        scratch=tmp_path,
        remote=None,
        print_message=print,
        print_path=print,
    )

    def send(command, /, **arguments):
        made.send({"command": command, **arguments})
        made.step()
        return made.snapshot()

    made.start()
    made.step()
    yield SimpleNamespace(
        send=send,
        send_only=made.send,
        step=made.step,
        snapshot=made.snapshot,
        runner=made.runner,
        library=made.library,
    )
    made.close()


def output_db(state):
    return float(state["settings"]["output_db"])


def last_notices(state):
    return [notice["text"] for notice in state["notices"]][-2:]


def test_a_microphone_starts_muted_even_if_the_output_was_moved_and_songs_get_it_back(app):
    app.send("set", name="output_db", value=-4)
    assert output_db(app.send("set_source", kind="input")) == -math.inf
    assert output_db(app.send("set_latency", latency="low")) == -math.inf
    assert output_db(app.send("set_source", kind="songs")) == -4


def test_an_output_that_was_raised_stays_up_until_the_devices_change(app):
    app.send("set_source", kind="input")
    app.send("set", name="output_db", value=-6)
    assert output_db(app.send("set_latency", latency="low")) == -6
    assert output_db(app.send("set_device", role="output", id="headphones")) == -6
    assert output_db(app.send("set_device", role="output", id=None)) == -math.inf


def test_another_device_keeps_the_song_and_all_that_is_set(app):
    app.send("open_song", id=2)
    app.send("set_marks", start=1, end=2)
    app.send("set_loop", on=True)
    app.send("set_snap", to="off")
    app.send("set", name="speed", value=0.7)
    app.send("set", name="percussive_db", value=-7)
    before = app.send("seek", seconds=1.5)
    after = app.send("set_device", role="output", id="headphones")
    assert "headphones" in after["audio"]["route"]
    for name in ("name", "position", "start_mark", "end_mark", "loop", "snap", "paused"):
        assert after["song"][name] == before["song"][name]
    assert after["faders"] == before["faders"]


def test_a_new_latency_does_not_say_that_the_song_was_restored(app):
    app.send("set_marks", start=1, end=2)
    assert app.send("set_latency", latency="low")["notices"] == []
    app.send("open_song", id=2)
    assert "as you left them" in last_notices(app.send("open_song", id=1))[-1]


def test_a_pedal_starts_and_stops_a_take(app, tmp_path, monkeypatch):
    monkeypatch.setattr(takes, "user_music_path", lambda: tmp_path)
    monkeypatch.setattr(Midi, "is_on", True)
    app.send("bind", name="record", kind="note", number=60)
    for is_recording in (True, False):
        app.runner.session.surface.handle([0x90, 60, 100])
        state = app.snapshot()
        assert state["buttons"]["record"]["on"] == is_recording
        assert (state["recording"]["seconds"] is not None) == is_recording


def test_play_pressed_while_another_device_opens_does_not_pause_the_song(app, monkeypatch):
    press = threading.Thread(target=app.send_only, args=({"command": "pause"},))
    shown = []

    def press_play_and_find_route(self, request):
        shown.append(app.snapshot()["song"]["paused"])
        press.start()
        press.join(0.1)
        return find_route(self, request)

    find_route = Link.find_route
    monkeypatch.setattr(Link, "find_route", press_play_and_find_route)
    app.send("set_device", role="output", id="headphones")
    press.join()
    assert shown == [True]
    assert not app.snapshot()["song"]["paused"]


def test_an_export_has_the_whole_name_of_its_upload(app, monkeypatch):
    def render(_self, source, folder, recipe):
        (job,) = make_plan([source], folder, recipe, force=True).jobs
        folder.mkdir(parents=True)
        for path in job.outputs:
            path.touch()
        return SimpleNamespace(job=job, notes=[])

    monkeypatch.setattr(Exporter, "_render_in_child", render)
    title = "The Orchestra of the Age of Drums - Symphony No. 1: II. Who?"
    path = tones.write_song(app.library.place_for(f"{title}.wav"), seconds=1)
    app.send("open_song", id=app.library.add_written(path, f"{title}.wav").id)
    app.send("start_export", what="stems", format="flac", between_marks=False)
    files = wait_for(lambda: app.snapshot()["export"]["files"])
    assert [file["name"] for file in files] == [
        f"{title}.harmonic.flac",
        f"{title}.percussive.flac",
    ]


def test_old_sessions_are_freed(app):
    first = weakref.ref(app.runner.session)
    # Otherwise the collector might happen to run by itself.
    gc.disable()
    try:
        for output in ("headphones", None):
            app.send("set_device", role="output", id=output)
    finally:
        gc.enable()
    assert first() is None


def test_what_cannot_be_opened_gets_a_line_and_the_sound_goes_on_as_it_was(app):
    state = app.send("set_device", role="output", id="broken")
    assert "'broken' refused 48000 Hz" in last_notices(state)
    state = app.send("set_device", role="midi", id="pads")
    assert "no MIDI port matches 'pads'" in last_notices(state)
    assert state["devices"] == {"input": None, "output": None, "midi": None}
    assert not state["song"]["paused"]


def test_when_the_headphones_go_the_song_waits_on_the_default_output(app):
    app.send("set_device", role="output", id="headphones")
    app.runner.session.link.is_unplugged = True
    assert app.runner.session.finished.wait(30)
    app.step()
    state = app.snapshot()
    assert "the headphones went away; press play" in last_notices(state)[-1]
    assert (state["audio"]["route"], state["song"]["paused"]) == ("output 'speakers'", True)


def test_a_song_that_is_deleted_before_it_opens_is_skipped_with_one_line(app, tmp_path):
    app.send("set_source", kind="input")
    (tmp_path / "a.wav").unlink()
    app.send("set_source", kind="songs")
    app.step()
    state = app.snapshot()
    assert "skipped a.wav: no such file" in last_notices(state)
    assert (state["song"]["name"], state["source"]["problem"]) == ("b.wav", None)


def test_a_method_that_cannot_run_live_is_replaced_with_a_notice(app):
    app.send("set_paused", paused=True)
    app.runner.session.controls.settings = Settings.resolve(method="nmpcf")
    state = app.send("set_source", kind="input")
    assert "nmpcf cannot run live, so the method is now learned" in last_notices(state)


def test_a_removed_song_is_skipped_and_without_any_the_page_invites_again(app, tmp_path):
    app.send("remove_song", id=2)
    assert app.send("next_song")["song"]["name"] == "c.wav"
    app.send("set_paused", paused=True)
    song = app.send("remove_song", id=3)["song"]
    assert (song["name"], song["paused"]) == ("a.wav", True)
    state = app.send("remove_song", id=1)
    assert (state["source"]["kind"], state["song"], state["playlist"]) == (None, None, [])
    assert len(list(tmp_path.glob("*.wav"))) == 3


def test_the_page_says_why_the_first_song_takes_long_to_open(app, monkeypatch, caplog):
    shown = []

    def compile_and_find_route(self, request):
        logging.getLogger("streamhpss.dsp.kernel_cache").info(COMPILING)
        shown.append(app.snapshot()["source"]["progress"])
        return find_route(self, request)

    find_route = Link.find_route
    monkeypatch.setattr(Link, "find_route", compile_and_find_route)
    caplog.set_level(logging.INFO, "streamhpss")
    assert app.send("set_latency", latency="low")["source"]["progress"] is None
    assert shown == ["getting ready for this computer; this happens only once"]
