import pkgutil
import subprocess
import sys
from pathlib import Path

SUPPORT = {"__main__", "plain_env", "towns"}

for name in sys.argv[1:] or [m.name for m in pkgutil.iter_modules([str(Path(__file__).parent)])]:
    if name not in SUPPORT:
        print(f"\n== {name}", flush=True)
        # A process each, so that one's memory and threads do not touch the next.
        code = f"from benchmarks.{name} import main; main()"
        subprocess.run([sys.executable, "-c", code], check=True)
