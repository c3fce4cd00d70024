import os
import platform
import subprocess

import pytest

from ladspa_host import Ladspa
from needs import need, need_programs
from plugin_rig import build_host, build_plugin, processor_with_drums_muted, through_host
from signals import RATE, mix, sdr
from streamhpss import Processor


def test_a_preset_is_built_in_and_a_format_that_cannot_be_built_gets_a_warning(tmp_path):
    need(platform.system() == "Linux", "Linux")
    need_programs("cc", "gcc")
    preset = tmp_path / "mine.yaml"
    preset.write_text("version: 1\nmethod: spnmf\ndictionary: world\npercussive_db: -18")
    paths, messages = build_plugin("--preset", preset, "-o", tmp_path / "a b", DPF_PATH=os.devnull)
    assert [path.name for path in paths] == ["streamhpss.lv2", "streamhpss.so"]
    assert (
        "VST3 plug-in was not built, because DPF is missing: run 'apt install dpf-source'"
        in messages
    )
    assert "LADSPA cannot hold the preset's percussive_db" in messages
    assert "lv2:default -18.0" in (paths[0] / "streamhpss.ttl").read_text()
    found = Ladspa(paths[1], RATE).process(mix(1))
    own, other = (Processor(RATE, 2, preset=preset, method=m) for m in ("spnmf", "learned"))
    assert sdr(own.process(mix(1)), found) > 50 > sdr(other.process(mix(1)), found)


@pytest.mark.parametrize(
    ("words", "compiler", "cause"),
    [
        ([], "no-such-cc", "found no C compiler 'no-such-cc': run 'apt install g++'"),
        (["--install", "-o", "x"], "cc", "either -o or --install"),
        (["--preset", "whole.yaml"], "cc", "needs the whole signal"),
    ],
)
def test_what_cannot_work_is_refused_in_one_line(
    cli, tmp_path, monkeypatch, words, compiler, cause
):
    (tmp_path / "whole.yaml").write_text("version: 1\nmethod: conmf")
    monkeypatch.setenv("CC", compiler)
    assert cause in cli("plugin", *words).refusal()
    assert [path.name for path in tmp_path.iterdir()] == ["whole.yaml"]


def assert_plays(command, plugin, folder, **options):
    expected, delay = processor_with_drums_muted(mix(1), RATE)
    found, latency = through_host(command, plugin, mix(1), RATE, -60, folder, **options)
    assert latency == delay
    assert sdr(expected, found) > 50
    unity, _ = through_host(command, plugin, mix(1), RATE, 0, folder, **options)
    assert (unity[delay:] == mix(1)[:-delay]).all()


@pytest.mark.cross
def test_the_arm_lv2_plays_under_qemu(tmp_path):
    compiler = "aarch64-linux-gnu-gcc"
    need_programs(f"{compiler} qemu-aarch64", "gcc-aarch64-linux-gnu qemu-user")
    (bundle, *_), _ = build_plugin("-o", tmp_path, CC=compiler)
    host = build_host("lv2.c", tmp_path, compiler)
    command = ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu", host]
    assert_plays(command, bundle / "streamhpss.so", tmp_path)


@pytest.mark.cross
def test_the_windows_vst3_and_clap_play_under_wine(tmp_path):
    compiler = "x86_64-w64-mingw32-g++"
    need_programs(f"{compiler} wine", "g++-mingw-w64-x86-64 wine wine64")
    build_plugin("-o", tmp_path, CC="x86_64-w64-mingw32-gcc")
    variables = os.environ | {"WINEPREFIX": str(tmp_path / "wine"), "WINEDEBUG": "-all"}
    plugins = {
        "vst3": "streamhpss.vst3/Contents/x86_64-win/streamhpss.vst3",
        "clap": "streamhpss.clap",
    }
    try:
        for kind, plugin in plugins.items():
            host = build_host(f"{kind}.cpp", tmp_path, compiler, "-static")
            assert_plays(
                ["wine", host],
                "Z:" + str(tmp_path / plugin).replace("/", "\\"),
                tmp_path,
                env=variables,
            )
    finally:
        subprocess.run(["wineserver", "--kill"], env=variables)
