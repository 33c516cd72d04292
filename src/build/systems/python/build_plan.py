"""What python.ts says about this build, and the ways to end a step that interpreted.ts understands."""

import json
import os
import site
import sys
from pathlib import Path

PLAN = json.loads(Path(__file__).with_name("plan.json").read_text("utf8"))
WORK = Path(PLAN["workFolder"])


def fail(reason):
    sys.exit(f"webhooksd: failed: {reason}")


def lack(name):
    sys.exit(f"webhooksd: missing: {name}")


def read_pth_files():
    """Python reads `.pth` files only in its own folders, and setuptools and namespace packages rely on them."""
    for folder in filter(None, os.environ.get("PYTHONPATH", "").split(":")):
        site.addsitedir(folder)
