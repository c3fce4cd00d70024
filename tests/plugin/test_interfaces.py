"""Our declarations of each format's interface, against the official headers or DPF's."""

import re
import subprocess
from pathlib import Path

import pytest

from needs import need_programs
from plugin_rig import DPF_HEADERS, need_headers
from streamhpss.plugin.formats import WRAPPERS

CLAP_HEADERS = "entry plugin-factory ext/audio-ports ext/latency ext/params ext/state"
VST3_HEADERS = "factory component audio_processor edit_controller host"
OFFICIAL = {
    "ladspa": ["ladspa.h"],
    "lv2": ["lv2/lv2.h"],
    "clap": [f"clap/{name}.h" for name in CLAP_HEADERS.split()],
    "vst3": [f"travesty/{name}.h" for name in VST3_HEADERS.split()],
}
# DPF lacks this, and hosts/clap.cpp uses it.
MISSING = re.compile("audio_ports_config", re.IGNORECASE)
PROGRAM = """
#include <stddef.h>
#include <stdio.h>
#define NUMBER(label, x) printf("%s %lld\\n", label, (long long)(x));
#define BYTES(label, x) printf(label); \\
    for (size_t n = 0; n < sizeof(x); n++) printf(" %d", (x)[n]); \\
    puts("");
/* DPF's headers name these as only C++ may. */
typedef void v3_event_handler, v3_timer_handler, v3_attribute_list;
"""


def measurements(header):
    """(macro, C expression) for each size, offset, constant and id that a header declares."""
    for body, name in re.findall(r"typedef struct[^{;]*\{(.*?)\} (\w+);", header, re.DOTALL):
        yield "NUMBER", f"sizeof({name})"
        for declaration in body.split(";")[:-1]:
            if "VST3_UNKNOWN_METHODS" in declaration:
                members = ["query_interface", "ref", "unref"]
            else:
                members = [re.search(r"(?<=\(\*)\w+|\w+(?=(\[\w+\])?$)", declaration)[0]]
            for member in members:
                yield "NUMBER", f"offsetof({name}, {member})"
                yield "NUMBER", f"sizeof((({name} *)0)->{member})"
    for name in re.findall(r"\b([A-Z][A-Z0-9_]+) = ", header):
        yield "NUMBER", name
    for name in re.findall(r'#define (CLAP_\w+) "', header) + re.findall(r"(\w+_iid) =", header):
        yield "BYTES", name


def in_dpfs_names(expression):
    expression = re.sub(r"vst3_(\w+_iid)", r"v3_\1", expression)
    return expression.replace("vst3_", "struct v3_").replace("VST3_", "V3_")


@pytest.mark.parametrize("name", [*OFFICIAL, "vst3 on Windows"])
def test_every_size_offset_constant_and_id_is_as_in_the_official_headers(tmp_path, name):
    need_programs("gcc", "gcc")
    need_headers()
    name, _, system = name.partition(" on ")
    ours = WRAPPERS / f"{name}_abi.h"
    wanted = [item for item in measurements(ours.read_text()) if not MISSING.search(item[1])]
    assert len(wanted) > 15

    def measure(headers, translate):
        lines = [PROGRAM, "#define _WIN32\n#define __stdcall" if system else ""]
        lines += [f'#include "{header}"' for header in headers]
        lines += ["int main(void) {", *(f'{m}("{x}", {translate(x)})' for m, x in wanted), "}"]
        Path(tmp_path, "measure.c").write_text("\n".join(lines))
        # With Microsoft's extensions, DPF's tables of methods include those that they inherit.
        command = "gcc", "-fms-extensions", "-isystem", DPF_HEADERS, "measure.c", "-o", "measure"
        subprocess.run(command, cwd=tmp_path, check=True)
        lines = subprocess.check_output([tmp_path / "measure"], text=True).splitlines()
        # DPF gives COM's results as unsigned numbers.
        return [re.sub(r"-?\d+$", lambda number: str(int(number[0]) % 2**32), x) for x in lines]

    assert measure([ours], str) == measure(OFFICIAL[name], in_dpfs_names)
