"""Ardour without its window, on its dummy back end, driven by Lua."""

import os
import subprocess
import threading
import xml.etree.ElementTree as ET
from pathlib import Path

import soundfile

from needs import need_programs

RATE = 48_000
_LIBRARY = Path("/usr/lib/ardour7")
_FUNCTIONS = Path(__file__).with_name("plugin") / "hosts/ardour.lua"
_TIMEOUT_SECONDS = 300
# The format is Ardour's own "BWAV 32float Export", at the session's rate and not normalised.
_EXPORT_PRESET = """<?xml version="1.0" encoding="UTF-8"?>
<ExportPreset id="5d0c1c53-7c3e-4a55-9d0e-0f6f1b7e4a01" name="float">
  <ExportFormat id="20b4ab09-6452-4cb3-bd66-b921cdbd2942"/>
</ExportPreset>
"""


class Ardour:
    """A user of Ardour who has the plug-ins of ``installed``, and works in ``folder``."""

    def __init__(self, installed, folder):
        need_programs("ardour7-lua", "ardour")
        self._folder = folder
        self._variables = {
            name: value for name, value in os.environ.items() if not name.startswith("XDG_")
        } | {"HOME": str(folder), "LV2_PATH": f"{installed}/.lv2:/usr/lib/lv2"}
        (folder / ".vst3").symlink_to(installed / ".vst3")
        presets = folder / ".config/ardour7/export"
        (folder / "exports").mkdir()
        presets.mkdir(parents=True)
        (presets / "float.preset").write_text(_EXPORT_PRESET)
        for bundle in (folder / ".vst3").iterdir():
            variables = self._variables | {"LD_LIBRARY_PATH": str(_LIBRARY)}
            command = _LIBRARY / "ardour-vst3-scanner", bundle.resolve()
            subprocess.run(command, env=variables, check=True, capture_output=True)

    def run(self, script, ending="finish()"):
        """Run Lua in a new process and save. Return the rows that it passed to ``report``."""
        parts = f"FOLDER, RATE = '{self._folder}', {RATE}", _FUNCTIONS.read_text(), script, ending
        (path := self._folder / "script.lua").write_text("\n".join(parts))
        with subprocess.Popen(
            ["ardour7-lua", path],
            env=self._variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
        ) as process:
            watchdog = threading.Timer(_TIMEOUT_SECONDS, process.kill)
            watchdog.start()
            lines = []
            try:
                for line in process.stdout:
                    lines.append(line.strip())
                    if lines[-1] == "finished":
                        break
            finally:
                watchdog.cancel()
                process.kill()
        assert lines[-1:] == ["finished"] or "exporting" in lines, "\n".join(lines)
        return [line.split("|")[1:] for line in lines if line.startswith("report|")]

    def export(self, script):
        """Open the session, run Lua, save and export. Return the audio and the reported rows."""
        rows = self.run(f"open()\n{script}", f"finish('master', {self._frames})")
        (path,) = (self._folder / "exports").glob("*.wav")
        audio = soundfile.read(path, dtype="float32", always_2d=True)[0]
        assert len(audio) == self._frames, "Ardour ended before the export was complete"
        path.unlink()
        return audio, rows

    def create_session(self, audio):
        """Make a session with this audio on one track. Lua cannot import a file, so this edits."""
        frames, channels = audio.shape
        self._frames = frames
        soundfile.write(song := self._folder / "song.wav", audio, RATE, "FLOAT")
        self.run(f"create({channels})")
        tree = ET.parse(path := self._folder / "session/session.ardour")
        region = {"name": "song", "id": "9000", "type": "audio", "channels": str(channels)}
        region |= {"start": "a0", "length": f"a{frames * _superclocks(tree)}@a0"}
        region |= {"fade-in-active": "0", "fade-out-active": "0"}
        for channel in range(channels):
            number = str(9001 + channel)
            source = {"name": str(song), "origin": str(song), "type": "audio", "flags": ""}
            ET.SubElement(tree.find("Sources"), "Source", source, id=number, channel=str(channel))
            region |= {f"source-{channel}": number, f"master-source-{channel}": number}
        ET.SubElement(tree.find("Playlists/Playlist"), "Region", region)
        tree.getroot().set("id-counter", "10000")
        tree.write(path)


def _superclocks(tree):
    """Ardour's unit of time, in a frame."""
    return int(tree.find("TempoMap").get("superclocks-per-second")) // RATE
