from pathlib import PurePosixPath, PureWindowsPath

import pytest

from streamhpss.app.wording import for_page

NAMES = {
    PurePosixPath("/tmp/x/1/AC_DC.mp3"): "/AC/DC/.mp3",
    PureWindowsPath(r"C:\Users\Jo Ann\a.wav"): "a.wav",
}


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("skipped /tmp/x/1/AC_DC.mp3: it is empty", "skipped /AC/DC/.mp3: it is empty"),
        (r"C:\Users\Jo Ann\a.wav: damaged", "a.wav: damaged"),
        (
            "cannot be saved: /home/jo ann/.config/songs.json: full",
            "cannot be saved: songs.json: full",
        ),
        (r"cannot write to D:\My Music\out\b.wav: denied", "cannot write to b.wav: denied"),
        (r"\\nas\music\b.wav: gone", "b.wav: gone"),
        ("output 'S/PDIF (hw:0,1)' and/or 3/4 stay", "output 'S/PDIF (hw:0,1)' and/or 3/4 stay"),
    ],
)
def test_a_message_keeps_a_files_name_and_loses_its_folders(text, shown):
    assert for_page(text, NAMES) == shown
