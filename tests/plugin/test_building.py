import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ladspa_host import Ladspa
from needs import need, need_programs
from plugin_rig import build_for_one_rate, need_zig, zig_cc
from signals import RATE, mix, sdr
from streamhpss import Processor, StreamhpssError
from streamhpss.methods.settings import Settings
from streamhpss.plugin import install
from streamhpss.plugin.controls import controls_for
from streamhpss.plugin.formats import WRAPPERS, Bundle, bundles_for
from streamhpss.plugin.targets import TARGETS, this_machine
from streamhpss.plugin.toolchain import find_toolchain
from vst3_host import Vst3

OTHER_SYSTEM = "windows-x86_64" if sys.platform == "darwin" else "macos-arm64"


@pytest.fixture
def without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "ziglang", None)
    monkeypatch.delenv("CC", raising=False)


def test_it_builds_and_installs_with_no_compiler_on_the_path(installation):
    home, paths, messages = installation
    assert "with zig" in messages
    assert [str(path.relative_to(home)) for path in paths] == [
        ".lv2/streamhpss.lv2",
        ".ladspa/streamhpss.so",
        ".vst3/streamhpss.vst3",
        ".vst3/streamhpss-stems.vst3",
        ".clap/streamhpss.clap",
    ]


@pytest.mark.parametrize("target", TARGETS.values(), ids=TARGETS)
def test_no_header_comes_from_this_machine(tmp_path, target):
    compiler = zig_cc(target.zig_target)
    import ziglang

    (tmp_path / "build.h").write_text("#define STREAMHPSS_AVX2" * (target.processor == "x86_64"))
    (tmp_path / "all.c").write_text("".join(f'#include "{c}"\n' for c in WRAPPERS.glob("*.c")))
    text = subprocess.check_output([*compiler, "-E", "-I.", "all.c"], cwd=tmp_path, text=True)
    headers = {(tmp_path / name).resolve() for name in re.findall(r'^# \d+ "(.+\.h)"', text, re.M)}
    assert {"stdlib.h", "vst3_abi.h"} < {header.name for header in headers}
    own = [folder.resolve() for folder in (tmp_path, WRAPPERS, Path(ziglang.__file__).parent)]
    assert not [header for header in headers if not any(map(header.is_relative_to, own))]


def test_a_preset_is_built_in_by_the_compiler_that_cc_names(cli, tmp_path, monkeypatch):
    need(platform.system() == "Linux", "Linux")
    need_programs("gcc", "gcc")
    preset = tmp_path / "mine.yaml"
    preset.write_text("version: 1\nmethod: spnmf\ndictionary: world\npercussive_db: -18")
    monkeypatch.setenv("CC", "gcc -Werror")
    words = "--preset", preset, "-o", tmp_path / "a b"
    paths, messages = build_for_one_rate(cli, monkeypatch, *words)
    assert "with gcc" in messages
    assert "LADSPA cannot hold the preset's percussive_db" in messages
    assert "lv2:default -18.0" in (paths[0] / "streamhpss.ttl").read_text()
    found = Ladspa(paths[1], RATE).process(mix(1))
    own, other = (Processor(RATE, 2, preset=preset, method=m) for m in ("spnmf", "learned"))
    assert sdr(own.process(mix(1)), found) > 50 > sdr(other.process(mix(1)), found)
    vst3 = Vst3(paths[2])
    assert vst3.start(RATE)
    assert (vst3.process(mix(1))[0] == found).all()
    vst3.close()


def test_without_the_extra_the_systems_compiler_builds_for_this_machine_only(
    cli, without_the_extra
):
    need_programs("cc", "gcc")
    tools = find_toolchain(None)
    assert (tools.command, tools.target) == (["cc"], this_machine())
    refusal = cli("plugin", "--target", OTHER_SYSTEM).refusal()
    assert f"not for {OTHER_SYSTEM}: run 'pip install \".[plugin]\"'" in refusal


def test_without_the_extra_the_web_names_it(cli, without_the_extra):
    assert (
        "needs Zig: run 'pip install \".[plugin]\"'" in cli("plugin", "--target", "web").refusal()
    )


def test_cc_may_be_a_relative_path(tmp_path, monkeypatch):
    need_programs("cc", "gcc")
    (tmp_path / "mine").symlink_to(shutil.which("cc"))
    (work := tmp_path / "work").mkdir()
    (work / "empty.c").write_text("int nothing;")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CC", "./mine")
    find_toolchain(None).compile("-c", "empty.c", folder=work)
    assert (work / "empty.o").exists()


def test_with_no_compiler_at_all_it_names_the_extra(cli, without_the_extra, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "needs a C compiler: run 'pip install \".[plugin]\"'" in cli("plugin").refusal()


@pytest.mark.parametrize(
    ("words", "compiler", "cause"),
    [
        ([], "no-such-cc", "found no C compiler 'no-such-cc'"),
        ([], "'cc", "CC is not a command"),
        ([], "echo riscv64-linux-gnu", "the plug-in needs Linux, Windows or macOS on x86-64"),
        (["--target", OTHER_SYSTEM], "echo x86_64-linux-gnu", f"not for {OTHER_SYSTEM}: unset CC"),
        (["--target", "amiga"], "", "unknown target 'amiga': choose from linux-x86_64, "),
        (["--target", ""], "", "unknown target ''"),
        (["--target", OTHER_SYSTEM, "--install"], "", "use -o, not --install"),
        (["--target", "web", "--install"], "", "go on a web server; use -o, not --install"),
        (["--target", "web", "--preset", "whole.yaml"], "", "needs the whole signal"),
        (["--install", "-o", "x"], "", "either -o or --install"),
        (["--preset", "whole.yaml"], "", "needs the whole signal"),
    ],
)
def test_what_cannot_work_is_refused_in_one_line(
    cli, tmp_path, monkeypatch, words, compiler, cause
):
    need_zig()
    (tmp_path / "whole.yaml").write_text("version: 1\nmethod: conmf")
    monkeypatch.setenv("CC", compiler)
    assert cause in cli("plugin", *words).refusal()
    assert [path.name for path in tmp_path.iterdir()] == ["whole.yaml"]


@pytest.mark.parametrize(
    "targets", [("linux-x86_64", "macos-arm64"), ("macos-arm64", "windows-x86_64")]
)
def test_another_systems_clap_in_the_folder_is_refused_before_the_build(tmp_path, targets):
    """It is a folder on macOS, and a file elsewhere."""
    controls = controls_for(Settings.resolve(None))
    first, second = (bundles_for(TARGETS[name], controls)[-1] for name in targets)
    (built := tmp_path / "built").touch()
    install.write(first, built, tmp_path)
    install.prepare(first, tmp_path)
    with pytest.raises(StreamhpssError, match=r"streamhpss\.clap is in the way"):
        install.prepare(second, tmp_path)


@pytest.mark.parametrize("call", ["open", "replace"])
def test_a_plugin_that_windows_has_locked_gets_a_line_that_says_to_close_the_host(
    tmp_path, monkeypatch, call
):
    """It may be loaded before the build, or during it."""
    bundle = Bundle("clap", Path("streamhpss.clap"), {}, ())
    (old := tmp_path / bundle.binary).write_text("old")
    (new := tmp_path / "new").write_text("new")

    def deny(*_):
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        patch.setattr(Path, call, deny)
        with pytest.raises(StreamhpssError, match=r"streamhpss\.clap is in use: close the DAW"):
            install.prepare(bundle, tmp_path)
            install.write(bundle, new, tmp_path)
    assert old.read_text() == "old"
    assert set(tmp_path.iterdir()) == {old, new}


@pytest.mark.parametrize(
    ("command", "compiler", "extras"),
    [("plugin", "", "plugin"), ("plugin", "cc", ""), ("demo", "", "")],
)
def test_the_run_script_installs_the_extra_only_when_it_is_needed(command, compiler, extras):
    need_programs("sh", "dash")
    script = Path(__file__).parents[2] / "scripts/run"
    variables = os.environ | {"PYTHON": "echo", "CC": compiler}
    words = subprocess.check_output([script, command], env=variables, text=True)
    assert words.endswith(f"environment.py {extras} streamhpss {command}\n")
