import os
import shutil
import subprocess
import sys

import cloudpickle

from tests.support.helpers import ROOT
from workbench.kernels.networks.centrality import eigenvector

CALLER = "from workbench.kernels.callee import one\nfrom workbench.kernels.jit import jit\n@jit\ndef f(): return one()"
CALLEE = "from workbench.kernels.jit import jit\n@jit\ndef one(): return {}"
CALL = "from workbench.kernels import caller, compiling; compiling._PATIENCE = 0; print(caller.f())"


def test_a_changed_callee_is_compiled_anew_and_the_wait_is_explained(tmp_path):
    shutil.copytree(ROOT / "workbench", tmp_path / "workbench", ignore=shutil.ignore_patterns("__pycache__"))
    kernels = tmp_path / "workbench" / "kernels"
    (kernels / "caller.py").write_text(CALLER)

    def call(value):
        (kernels / "callee.py").write_text(CALLEE.format(value))
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(
            [sys.executable, "-c", CALL], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        return done.stdout.strip(), done.stderr.count("compiling kernels")

    assert [call(1), call(1), call(22)] == [("1", 1), ("1", 0), ("22", 1)]


def test_a_kernel_that_is_sent_to_another_process_is_the_cached_one_there():
    receive = (
        "import pickle, sys; kernel = pickle.load(sys.stdin.buffer)\n"
        "from workbench.kernels.networks.centrality import eigenvector; print(kernel is eigenvector)"
    )
    sent = cloudpickle.dumps(eigenvector)
    assert subprocess.run([sys.executable, "-c", receive], input=sent, capture_output=True).stdout.strip() == b"True"
