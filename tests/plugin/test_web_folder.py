import json

from streamhpss.plugin.web import folder


def contents(root):
    paths = (path for path in root.rglob("*.*") if path.name != "written.json")
    return {path.relative_to(root).as_posix(): path.read_text() for path in paths}


def test_a_new_build_replaces_the_old_one_and_leaves_the_users_files(tmp_path):
    folder.write(tmp_path, {"a.js": b"old", "engine/old.bin": b"old", "edited.css": b"old"})
    (tmp_path / "edited.css").write_text("mine")
    (tmp_path / "mine.html").write_text("mine")
    files = {"a.js": b"new", "engine/new.bin": b"new"}
    folder.prepare(tmp_path, files)
    folder.write(tmp_path, files)
    assert contents(tmp_path) == {
        "a.js": "new",
        "engine/new.bin": "new",
        "edited.css": "mine",
        "mine.html": "mine",
    }


def test_a_file_of_the_users_own_is_never_replaced(cli, tmp_path):
    (tmp_path / "streamhpss.js").write_text("mine")
    refusal = cli("plugin", "--target", "web", "-o", ".").refusal()
    assert "streamhpss.js is your own file, and would be replaced: move it" in refusal
    assert contents(tmp_path) == {"streamhpss.js": "mine"}


def test_nothing_outside_the_folder_is_deleted_whatever_its_record_says(tmp_path):
    (outside := tmp_path / "outside.txt").write_text("mine")
    (site := tmp_path / "site/engine").mkdir(parents=True)
    record = dict.fromkeys(["../outside.txt", str(outside)], folder.checksum(b"mine"))
    (site / "written.json").write_text(json.dumps(record))
    folder.write(site.parent, {})
    assert outside.exists()
