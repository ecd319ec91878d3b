"""Execute every notebook in a scratch folder. With --save, store the outputs."""

import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

for path in sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb")):
    notebook, started = nbformat.read(path, as_version=4), time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, timeout=900, record_timing=False).execute(cwd=folder)
    if "--save" in sys.argv:
        nbformat.write(notebook, path)
    print(f"{path.name}: {time.monotonic() - started:.0f} s")
