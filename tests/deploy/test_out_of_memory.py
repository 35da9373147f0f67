import subprocess
import sys

import pytest

# The limit is set once the libraries are loaded, since their size differs from one machine to the next.
LIMITED = """
import resource, psutil, floodmark_coordinator.inspection, floodmark_deploy.cli
from floodmark_deploy.__main__ import main
limit = psutil.Process().memory_info().vms + 30 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
main()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
def test_running_out_of_memory_names_the_file_and_is_no_verdict(tmp_path):
    (tmp_path / "edges.txt").write_text("source,target\n" + "".join(f"a{n},b{n}\n" for n in range(200_000)))
    (tmp_path / "scenario.toml").write_text('rounds = 1\n[topology]\nfile = "edges.txt"')
    command = [sys.executable, "-c", LIMITED, "inspect", "scenario.toml"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert result.returncode == 4
    assert (
        result.stderr == "error: edges.txt: memory ran out while it was read. Use a part of it, or allow more memory.\n"
    )
