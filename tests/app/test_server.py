"""What the server lets in, and what it gives out. It runs with --lan, and with no sound."""

import http.client
import json
import socket
from pathlib import Path
from urllib.parse import quote, urlsplit

import pytest
import segno
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

import tones
from app_rig import Refused, running_app
from jack_rig import wait_for
from page_rig import without_portaudio
from streamhpss.app import network, routes, uploads


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    folder = tmp_path_factory.mktemp("app")
    songs = folder / "private: songs "
    songs.mkdir()
    (songs / "a bad.mp3").write_text("not a song")
    tones.write_song(songs / "good.wav", seconds=2)
    options = "--lan", "--method", "median"
    with running_app(folder, songs, *options, variables=without_portaudio(folder)) as started:
        with started.remote() as remote:
            remote.wait_until_open()
            started.first_notices = remote.notices
        yield started


@pytest.fixture
def remote(app):
    with app.remote() as remote:
        yield remote


def ask(app, method, path, body=None, *, address=network.LOOPBACK, **headers):
    connection = http.client.HTTPConnection(address, app.port, timeout=60)
    try:
        connection.request(method, path, body, headers)
        reply = connection.getresponse()
        reply.text = reply.read().decode(errors="replace")
        return reply
    finally:
        connection.close()


def upload(app, name, content, **headers):
    return ask(
        app, "POST", f"/songs?queue&token={app.token}&name={quote(name)}", content, **headers
    )


def test_the_pages_files_need_no_secret_and_have_their_types_and_a_strict_policy(app):
    types = {
        ".html": "text/html",
        ".js": "text/javascript",
        ".css": "text/css",
        ".svg": "image/svg",
    }
    for path, file in routes.page_files().items():
        reply = ask(app, "GET", path)
        assert reply.getheader("Content-Type").startswith(types[file.suffix])
        assert reply.text == file.read_text("utf-8")
        assert "https:" not in reply.text
    policy = reply.getheader("Content-Security-Policy")
    assert "default-src 'none'; script-src 'self';" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    assert reply.getheader("Referrer-Policy") == "no-referrer"


@pytest.mark.parametrize("query", ["", "?token=", "?token=wrong", "?token=%C3%A9%FF"])
def test_everything_else_needs_the_secret(app, query):
    for method, path in ("GET", "/check"), ("POST", "/songs"), ("GET", "/files/1"), ("POST", "/"):
        assert ask(app, method, path + query).status == 403
    with pytest.raises(InvalidStatus, match="403"):
        connect(f"ws://{app.host}/socket{query}", proxy=None)


def test_a_foreign_origin_or_host_is_refused_even_with_the_secret(app):
    check = f"/check?token={app.token}"
    assert ask(app, "GET", check, Origin=f"http://{app.host}").status == 204
    assert ask(app, "GET", check, Host=f"localhost:{app.port}").status == 204
    for origin in "http://other.example", "null", "http://127.0.0.1:1", f"https://{app.host}":
        assert ask(app, "GET", check, Origin=origin).status == 403
        with pytest.raises(InvalidStatus, match="403"):
            connect(f"ws://{app.host}/socket?token={app.token}", origin=origin, proxy=None)
    for host in f"other.example:{app.port}", f"localhost.other.example:{app.port}", "":
        for path in check, "/":
            assert ask(app, "GET", path, Host=host).status == 403


@pytest.mark.parametrize(
    "path",
    ["/../app/guard.py", "/%2e%2e/app/guard.py", "/files/..%2fstdout", "/files/1", "/browser"],
)
def test_no_path_leads_to_a_file(app, path):
    assert ask(app, "GET", f"{path}?token={app.token}").status == 404


def test_the_page_is_never_told_a_path(app, remote):
    assert [notice.partition(":")[0] for notice in app.first_notices] == ["skipped a bad.mp3"]
    told = json.dumps([remote.state(), remote.send("get_playlist"), app.first_notices])
    assert "good.wav" in told
    assert "private" not in told
    assert app.folder.name not in told
    assert str(app.folder / "private: songs /a bad.mp3") in app.log()


def test_with_lan_the_code_holds_an_address_of_this_machine_that_answers(app, remote):
    if not network.lan_addresses():
        assert "on no network" in app.log()
        return
    code = remote.state()["remote"]
    address = urlsplit(code["address"])
    assert address.hostname in network.lan_addresses()
    assert ask(app, "GET", f"/check?{address.query}", address=address.hostname).status == 204
    assert ask(app, "GET", "/check", address=address.hostname).status == 403
    matrix = [[int(module) for module in row[4:-4]] for row in code["qr"][4:-4]]
    assert matrix == [list(row) for row in segno.make_qr(code["address"], error="L").matrix]
    lines = [line for line in app.log().splitlines() if line and set(line) <= set(" ▀▄█")]
    halves = [
        "".join("01"[character in dark] for character in line)
        for line in lines
        for dark in ("▀█", "▄█")
    ]
    assert halves[:-1] == code["qr"]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("{", "must be JSON"),
        (b"\0", "must be JSON"),
        ("[" * 50_000, "must be JSON"),
        ('{"message": {"command": "pause"}}', "must be JSON"),
        ('{"id": 1, "message": []}', "a message is an object"),
        ('{"id": 1, "message": {"command": ["seek"]}}', "unknown command"),
        ('{"id": 1, "message": {"command": "seek", "seconds": NaN}}', "must be a number"),
        ('{"id": 1, "message": {"command": "open_song", "id": "/etc/passwd"}}', "a whole number"),
        ('{"id": 1, "message": {"command": "open_song", "id": 99}}', "no longer in the playlist"),
        ('{"id": 1, "message": {"command": "set_preset", "name": "a/b.yaml"}}', "unknown preset"),
        ('{"id": 1, "message": {"command": "set_source", "kind": "tab"}}', "must be one of"),
        ('{"id": 1, "message": {"command": "get_peaks", "start": 1}}', "needs the argument 'end'"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_a_malformed_message_gets_one_line_and_the_socket_stays(remote, text, reason):
    remote.socket.send(text)
    error = remote.receive_answer()["error"]
    assert reason in error
    assert "\n" not in error
    assert remote.send("set", name="percussive_db", value=-3) == -3


def test_a_huge_message_closes_only_its_own_socket(app, remote):
    with app.remote() as other, pytest.raises(ConnectionClosed, match="1009"):
        other.send("set_preset", name="x" * 100_000)
    assert remote.state()["song"]
    assert "Traceback" not in app.log()


@pytest.mark.parametrize("name", ["../../up.wav", "..", "C:\\con.wav", "é" * 400 + ".wav", "a\0\n"])
def test_an_upload_of_any_name_stays_in_its_folder_until_it_is_removed(app, remote, name):
    content = next(app.folder.glob("*/good.wav")).read_bytes()
    assert upload(app, name, content).status == 204
    (path,) = app.scratch_files()
    assert (path.parents[1].name, path.read_bytes()) == ("songs", content)
    entry = remote.state()["playlist"][-1]
    assert name.startswith(entry["title"])
    remote.send("remove_song", id=entry["id"])
    wait_for(lambda: not app.scratch_files())


def test_a_bad_upload_gets_one_line_and_leaves_nothing(app, remote):
    song = next(app.folder.glob("*/good.wav"))
    for content in b"", b"words", f"#EXTM3U\n{song}\n".encode():
        reply = upload(app, "my/song.mp3", content)
        assert reply.status == 422
        assert reply.text.startswith("my/song.mp3: ")
        assert app.folder.name not in reply.text
    # It answers before any of the body has been sent.
    reply = upload(app, "big.wav", None, **{"Content-Length": str(uploads.MAX_BYTES + 1)})
    assert (reply.status, reply.text[:27]) == (413, "big.wav is larger than 2 GB")
    assert upload(app, "endless.wav", None, **{"Transfer-Encoding": "chunked"}).status == 411
    assert not app.scratch_files()
    assert len(remote.state()["playlist"]) == 1


def test_an_upload_goes_to_disk_as_it_comes_and_is_cleared_away_if_it_breaks_off(app):
    with socket.create_connection((network.LOOPBACK, app.port)) as connection:
        head = f"POST /songs?token={app.token} HTTP/1.1\r\nHost: {app.host}\r\n"
        connection.sendall(f"{head}Content-Length: 50000000\r\n\r\n".encode() + bytes(2**20))
        wait_for(lambda: sum(path.stat().st_size for path in app.scratch_files()) > 2**19)
    wait_for(lambda: not app.scratch_files())
    assert "Traceback" not in app.log()


def test_an_export_that_fails_says_why_and_a_second_at_once_is_refused(app, remote):
    song = Path(next(app.folder.glob("*/good.wav")))
    wait_for(lambda: remote.send("get_peaks", start=0, end=1, columns=1)["loudest"])
    request = {"what": "mix", "format": "wav", "between_marks": False}
    moved = song.rename(song.with_name("moved.wav"))
    try:
        remote.send("start_export", **request)
        with pytest.raises(Refused, match="already running"):
            remote.send("start_export", **request)
        wait_for(lambda: remote.state()["export"]["progress"] is None)
    finally:
        moved.rename(song)
    assert remote.notices[-1].startswith("the export failed: good.wav: ")
    assert remote.state()["export"]["files"] == []
