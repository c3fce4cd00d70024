"""Make docs/app.png: the page with the demo song. It needs JACK, Chromium and the font Inter."""

import io
import tempfile
from pathlib import Path

from PIL import Image

from app_rig import running_app
from browser_rig import chromium
from jack_rig import Server, wait_for

PICTURE = Path(__file__).resolve().parents[1] / "docs/app.png"
VIEWPORT = {"width": 1280, "height": 790}
# A palette keeps the file small, and the page has few colours.
COLOURS = 256
PATIENCE_SECONDS = 300


def screenshot(folder: Path) -> bytes:
    with (
        Server("picture", period=1024) as server,
        running_app(folder, variables=server.variables) as app,
        app.remote() as remote,
        chromium() as browser,
    ):
        remote.send("add_demo")
        remote.send("set_loop", on=True)
        wait_for(lambda: remote.state()["song"]["beats"]["state"] == "found", PATIENCE_SECONDS)
        remote.send("set", name="percussive_db", value=-9)
        remote.send("set", name="speed", value=0.8)
        for name, first, last in ("Last fill", 15, 16), ("Groove", 5, 8):
            remote.send("loop_bars", first=first, last=last)
            remote.send("save_passage", name=name)
        page = browser.new_page(viewport=VIEWPORT, color_scheme="dark")
        page.goto(app.address)
        page.get_by_text("Bar 6", exact=True).wait_for()
        return page.screenshot()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        picture = Image.open(io.BytesIO(screenshot(Path(name)))).convert("RGB")
    picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        PICTURE, optimize=True
    )
