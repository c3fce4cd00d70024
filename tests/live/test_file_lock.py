import subprocess
import sys
from contextlib import ExitStack

import pytest

from streamhpss import StreamhpssError
from streamhpss.live.system import capture

HOLDER = """
import sys
from contextlib import ExitStack
from pathlib import Path
from streamhpss.live.system import capture
capture.user_cache_path = lambda _name: Path(sys.argv[1])
capture.refuse_second_instance(stack := ExitStack())
print(flush=True)
input()
"""


def test_the_lock_of_system_refuses_a_second_copy_and_ends_with_a_hard_kill(tmp_path, monkeypatch):
    monkeypatch.setattr(capture, "user_cache_path", lambda _name: tmp_path)
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with ExitStack() as stack:
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
            holder.stdout.readline()
            with pytest.raises(StreamhpssError, match="another streamhpss"):
                capture.refuse_second_instance(stack)
            holder.kill()
            holder.wait()
        capture.refuse_second_instance(stack)
