"""`python -m benchmarks [NAME ...]` runs each module's `main`, in a process of its own."""

import subprocess
import sys
from pathlib import Path

folder = Path(__file__).parent
modules = [file.stem for file in sorted(folder.glob("*.py")) if "\ndef main(" in file.read_text()]
failed = False
for name in sys.argv[1:] or modules:
    print(f"\n== {name}", flush=True)
    script = f"from benchmarks.{name} import main; main()"
    failed |= bool(subprocess.run([sys.executable, "-c", script], cwd=folder.parent).returncode)
sys.exit(failed)
