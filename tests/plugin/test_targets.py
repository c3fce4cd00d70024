"""The builds for other systems."""

import hashlib
import os
import plistlib
import re
import struct
import subprocess
from pathlib import Path

import pytest

from needs import need, need_programs
from plugin_rig import build_host, build_plugin, processor_with_drums_muted, through_host, zig_cc
from signals import RATE, mix, sdr

pytestmark = pytest.mark.cross
ARM_SYSTEM = Path("/usr/aarch64-linux-gnu")
# With these extensions, the tables of methods in DPF's headers include those that they inherit.
DPF_IN_C = "-fms-extensions", "-w"


def assert_plays(command, plugin, folder, **options):
    expected, delay = processor_with_drums_muted(mix(1), RATE)
    found, latency = through_host(command, plugin, mix(1), RATE, -60, folder, **options)
    assert latency == delay
    assert sdr(expected, found) > 50
    unity, _ = through_host(command, plugin, mix(1), RATE, 0, folder, **options)
    assert (unity[delay:] == mix(1)[:-delay]).all()


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def output_of(*words):
    return subprocess.check_output(words, text=True)


def test_the_arm_linux_build_plays_under_qemu(tmp_path):
    need_programs("qemu-aarch64", "qemu-user")
    need((ARM_SYSTEM / "lib").is_dir(), "apt install libc6-arm64-cross")
    build_plugin("--target", "linux-arm64", "-o", out := tmp_path / "out")
    plugins = {
        "lv2.c": "streamhpss.lv2/streamhpss.so",
        "vst3.c": "streamhpss.vst3/Contents/aarch64-linux/streamhpss.so",
    }
    for source, plugin in plugins.items():
        host = build_host(source, tmp_path, *zig_cc("aarch64-linux-gnu"), "-O1", *DPF_IN_C)
        assert_plays(["qemu-aarch64", "-L", ARM_SYSTEM, host], out / plugin, tmp_path)


@pytest.mark.parametrize("compiler", ["", "x86_64-w64-mingw32-gcc"], ids=["zig", "MinGW"])
def test_the_windows_build_plays_under_wine(tmp_path, compiler):
    need_programs("x86_64-w64-mingw32-g++ wine", "g++-mingw-w64-x86-64 wine wine64")
    build_plugin("--target", "windows-x86_64", "-o", out := tmp_path / "out", CC=compiler)
    variables = os.environ | {"WINEPREFIX": str(tmp_path / "wine"), "WINEDEBUG": "-all"}
    plugins = {
        "vst3.c": "streamhpss.vst3/Contents/x86_64-win/streamhpss.vst3",
        "clap.cpp": "streamhpss.clap",
        "lv2.c": "streamhpss.lv2/streamhpss.dll",
    }
    try:
        for source, plugin in plugins.items():
            driver = "x86_64-w64-mingw32-" + ("gcc" if source.endswith(".c") else "g++")
            host = build_host(source, tmp_path, driver, "-static", *DPF_IN_C)
            path = "Z:" + str(out / plugin).replace("/", "\\")
            assert_plays(["wine", host], path, tmp_path, env=variables)
    finally:
        subprocess.run(["wineserver", "--kill"], env=variables)


def test_the_arm_windows_build_exports_its_entry_points_and_needs_only_windows(tmp_path):
    need_programs("llvm-objdump", "llvm")
    build_plugin("--target", "windows-arm64", "-o", tmp_path)
    vst3 = {"GetPluginFactory", "InitDll", "ExitDll"}
    binaries = {
        "streamhpss.vst3/Contents/arm64-win/streamhpss.vst3": vst3,
        "streamhpss-stems.vst3/Contents/arm64-win/streamhpss-stems.vst3": vst3,
        "streamhpss.clap": {"clap_entry"},
        "streamhpss.lv2/streamhpss.dll": {"lv2_descriptor"},
        "streamhpss.dll": {"ladspa_descriptor"},
    }
    assert {name for name in files_in(tmp_path) if not name.endswith(".ttl")} == set(binaries)
    for name, symbols in binaries.items():
        headers = output_of("llvm-objdump", "-p", tmp_path / name)
        assert "file format coff-arm64" in headers
        exports = headers.partition("Export Table:")[2]
        assert set(re.findall(r"^ +\d+ +0x\w+ +(\w+)$", exports, re.M)) == symbols
        needed = re.findall(r"DLL Name: (\S+)", headers)
        assert needed
        assert all(re.match(r"api-ms-win-|kernel32|ntdll", dll, re.I) for dll in needed)


def assert_signed(content):
    """The ad hoc signature has the right hash of every page before it."""
    code_signature = 0x1D
    at = 32
    for _ in range(struct.unpack_from("<I", content, 16)[0]):
        command, size, start, length = struct.unpack_from("<4I", content, at)
        if command == code_signature:
            break
        at += size
    assert command == code_signature
    assert start + length == len(content)
    magic, _, _, kind, offset = struct.unpack_from(">5I", content, start)
    assert (magic, kind) == (0xFADE0CC0, 0)
    directory = content[start + offset :]
    magic, _, _, flags, hashes, _, _, pages, limit = struct.unpack_from(">9I", directory)
    hash_size, hash_type, _, page_bits = directory[36:40]
    is_ad_hoc = flags & 2
    assert is_ad_hoc
    assert (magic, limit, hash_size, hash_type) == (0xFADE0C02, start, 32, 2)
    page = 1 << page_bits
    signed = content[:limit]
    digests = (hashlib.sha256(signed[at : at + page]).digest() for at in range(0, limit, page))
    assert directory[hashes : hashes + pages * hash_size] == b"".join(digests)


@pytest.mark.parametrize("processor", ["arm64", "x86_64"])
def test_the_macos_builds_have_their_layout_symbols_and_signature(tmp_path, processor):
    need_programs("llvm-objdump llvm-nm", "llvm")
    build_plugin("--target", f"macos-{processor}", "-o", tmp_path)
    vst3 = {"_GetPluginFactory", "_bundleEntry", "_bundleExit"}
    bundles = {
        "streamhpss.vst3": vst3,
        "streamhpss-stems.vst3": vst3,
        "streamhpss.clap": {"_clap_entry"},
    }
    binaries = {
        tmp_path / "streamhpss.lv2/streamhpss.so": {"_lv2_descriptor"},
        tmp_path / "streamhpss.so": {"_ladspa_descriptor"},
    }
    for bundle, symbols in bundles.items():
        contents = tmp_path / bundle / "Contents"
        properties = plistlib.loads((contents / "Info.plist").read_bytes())
        assert properties["CFBundlePackageType"] == "BNDL"
        binary = f"MacOS/{properties['CFBundleExecutable']}"
        assert files_in(contents) == {"Info.plist", "PkgInfo", binary}
        binaries[contents / binary] = symbols
    for binary, symbols in binaries.items():
        headers = output_of("llvm-objdump", "--macho", "--private-headers", binary)
        assert re.search(rf"MH_MAGIC_64 +{processor.upper()} .* DYLIB .*NOUNDEFS", headers)
        assert "minos 11.0" in headers
        needed = re.findall(r"LC_LOAD_DYLIB\n.*\n +name (\S+)", headers)
        assert needed == ["/usr/lib/libSystem.B.dylib"]
        exported = output_of("llvm-nm", "--extern-only", "--defined-only", "-j", binary).split()
        assert {name for name in exported if not name.startswith("__")} == symbols
        # Only macOS on ARM requires a signature, and the linker adds one only there.
        if processor == "arm64":
            assert_signed(binary.read_bytes())
        else:
            assert "LC_CODE_SIGNATURE" not in headers
