import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sewer_ray

STEP = """
import gymnasium, sewer_ray
env = gymnasium.make("SewerPipe-v0", model="weibull")
env.reset(seed=0, options={"age": 30, "counts": [24, 14, 1, 1, 0, 0]})
print(sewer_ray.__file__, env.step(1)[4]["cost"])
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX's owners of files")
@pytest.mark.parametrize("mode", [0o700, 0o777], ids=["private", "open to others"])
def test_kernels_compile_where_neither_the_install_nor_the_home_can_be_written(tmp_path, mode):
    package = tmp_path / "sewer_ray"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(sewer_ray.__file__).parent, package, ignore=ignored)
    for module in list(package.rglob("__init__.py")):
        (module.parent / "__pycache__").touch()  # A file in the way stops root too.
    (cache := tmp_path / f"sewer-ray-kernels-{os.getuid()}").mkdir()
    cache.chmod(mode)
    settings = {"HOME": os.devnull, "TMPDIR": str(tmp_path)}
    code = STEP if mode == 0o700 else "import sewer_ray.pipe.kernel"
    done = subprocess.run(
        [sys.executable, "-c", code], env=settings, cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    if mode == 0o700:
        assert done.stdout.split() == [str(package / "__init__.py"), "1700.0"]
    assert any(cache.iterdir()) == (mode == 0o700)
    assert len(list(tmp_path.iterdir())) == 2
