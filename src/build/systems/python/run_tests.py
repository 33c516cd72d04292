"""Runs pytest or unittest on the trial installation, and leaves a JUnit report."""

import glob
import importlib
import inspect
import json
import os
import re
import shlex
import shutil
import sys
from importlib.machinery import PathFinder
from pathlib import Path
from types import FunctionType, ModuleType

from build_plan import PLAN, WORK, lack, read_pth_files

RUNNER = sys.argv[1]
FILES = [Path(name) for name in json.loads(Path(__file__).with_name("tests.json").read_text("utf8"))]
MODULES, SCRIPTS = json.loads((WORK / "trial.json").read_text())
REPORT = Path(PLAN["reportFile"])
TEST_MODULE = re.compile(r"(^|[._])(tests?|testing|conftest)($|[._])")


class InstalledFirst:
    """Imports the project from its installation, although test runners put the source folder first in sys.path."""

    def __init__(self, tested_in_place):
        self.tested_in_place = tested_in_place

    def find_spec(self, name, path=None, target=None):
        spec = None if path or name in self.tested_in_place else PathFinder.find_spec(name, [MODULES])
        return spec if spec and spec.origin else None


def prepare_imports():
    """A package that holds its own tests is tested in the sources, so those get the extensions and generated files."""
    in_place = {}
    for installed in Path(MODULES).iterdir():
        for source in (Path(folder, installed.name) for folder in [".", "src", "lib"]):
            if not source.exists():
                continue
            for built in installed.rglob("*") if installed.is_dir() and source.is_dir() else []:
                copy = source / built.relative_to(installed)
                if built.is_file() and not os.path.lexists(copy):
                    copy.parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy(built, copy)
            if any(source == file or source in file.parents for file in FILES):
                in_place[source.stem] = str(source.parent.absolute())
    folders = [*in_place.values(), MODULES]
    sys.path[:1] = [*folders, os.getcwd()]
    sys.meta_path.insert(sys.meta_path.index(PathFinder), InstalledFirst(in_place))
    os.environ["PYTHONPATH"] = ":".join(filter(None, [*folders, os.environ.get("PYTHONPATH")]))
    os.environ["PATH"] = f"{SCRIPTS}:{os.environ['PATH']}"
    importlib.invalidate_caches()
    read_pth_files()


def left_out_of_wheel():
    """The first module that the wheel's code has imported from the sources, and that the wheel lacks, with its importer."""
    sources, installed, strays = Path.cwd(), {}, set()
    for name, module in list(sys.modules.items()):
        file = inspect.getattr_static(module, "__file__", None)
        if not isinstance(file, str) or TEST_MODULE.search(name):
            continue
        place = Path(MODULES, *name.split("."))
        if place.is_dir() or any(place.parent.glob(f"{glob.escape(place.name)}.*")):
            installed[name] = module
        elif sources in Path(file).absolute().parents and WORK not in Path(file).parents:
            strays.add(name)
    for name, module in installed.items():
        for key, value in list(vars(module).items()):
            is_module = issubclass(type(value), ModuleType)
            is_defined = issubclass(type(value), (type, FunctionType))
            origin = value.__name__ if is_module else value.__module__ if is_defined else None
            # A package also has as attributes those of its modules that only a test has imported.
            if origin in strays and not (is_module and origin == f"{name}.{key}"):
                return origin, name
    return None


class Interruptions:
    """A pytest plugin. `pytest.exit` can end a run early with the status 0."""

    has_happened = False

    def pytest_keyboard_interrupt(self):
        self.has_happened = True


def run_pytest():
    try:
        import pytest
    except ModuleNotFoundError as error:
        lack(error.name)
    # With --doctest-modules, pytest collects a source file and gets the installed module.
    os.environ["PY_IGNORE_IMPORTMISMATCH"] = "1"
    # A pytest that a test starts must not inherit these options.
    given = shlex.split(os.environ.pop("PYTEST_ADDOPTS", ""))
    options = [f"--junitxml={REPORT}", "--continue-on-collection-errors", "--maxfail=0", "--ignore=build"]
    is_collected = any(file.match("test_*.py") or file.match("*_test.py") for file in FILES)
    interruptions = Interruptions()
    status = pytest.main([*options, *given, *([] if is_collected else map(str, FILES))], plugins=[interruptions])
    return status or (2 if interruptions.has_happened else 0)


def main():
    if RUNNER == "unittest":
        from run_unittest import run_unittest
    prepare_imports()
    del sys.argv[1:]
    # If a test ends the process, the report stays empty, and that fails the check whatever the exit status.
    REPORT.write_text("")
    status = run_unittest(FILES, REPORT) if RUNNER == "unittest" else run_pytest()
    if status and not REPORT.stat().st_size:
        REPORT.unlink()
    left_out = None if status else left_out_of_wheel()
    if left_out:
        sys.exit("ERROR: The wheel lacks the module %s, which %s imports: the tests found it only in the sources." % left_out)
    sys.exit(status)


# multiprocessing imports this file again in the processes that it starts.
if __name__ == "__main__":
    main()
