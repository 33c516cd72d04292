"""Installs the wheel under the folder given, and reports what meets its run-time requirements.

With --trial the installation is for the tests: its scripts start this interpreter, and nothing is compiled.
"""

import ast
import csv
import json
import os
import platform
import py_compile
import re
import site
import sys
import warnings
import zipfile
from importlib import metadata
from pathlib import Path

import pep508
from build_plan import PLAN, WORK, fail

ROOT = Path(sys.argv[1])
IS_TRIAL = "--trial" in sys.argv
PREFIX = Path(PLAN["prefix"])
PYTHON = "python%d.%d" % sys.version_info[:2]

ENTRY_POINT = """#!python
import sys
from {module} import {first}

if __name__ == "__main__":
    sys.exit({function}())
"""


def modules_folder(slot):
    """The interpreter's own folder if it has one in the slot, since it then needs no search path."""
    own = re.compile("/(usr/)?lib" if slot == "/" else re.escape(slot) + "/lib")
    return Path(next(filter(own.match, site.getsitepackages()), Path(slot, "lib", PYTHON, "site-packages")))


MODULES = modules_folder(str(PREFIX))


def staged(path):
    return ROOT / path.relative_to("/")


def find_wheel():
    wheels = list(WORK.glob("*.whl")) or list(Path("dist").glob("*.whl"))
    if len(wheels) != 1:
        fail(f"There are {len(wheels)} wheels to install: a @build block must leave one in dist/")
    return zipfile.ZipFile(wheels[0])


def destination_of(name):
    top, _, rest = name.partition("/")
    if name.startswith("/") or ".." in name.split("/"):
        fail(f"The wheel has the path {name}, which leaves its folder: patch the project to give a relative one")
    if not top.endswith(".data"):
        return MODULES / name
    kind, _, rest = rest.partition("/")
    headers = PREFIX / "include" / PYTHON / top.split("-")[0]
    return {"scripts": PREFIX / "bin", "headers": headers, "data": PREFIX}.get(kind, MODULES) / rest


def search_path_line():
    """A statement that finds the slots' modules from the script's own place, so under any root."""
    folders = [each for each in map(modules_folder, PLAN["slots"]) if IS_TRIAL or str(each) not in site.getsitepackages()]
    if not folders:
        return b""
    relative = [os.path.relpath(folder, PREFIX / "bin") for folder in folders]
    return (
        "import os, site, sys; "
        f"_slots = [os.path.normpath(os.path.join(os.path.realpath(__file__), '..', each)) for each in {relative!a}]; "
        "sys.path[:0] = _slots; list(map(site.addsitedir, _slots))\n"
    ).encode()


def runnable(path, text):
    """Gives a Python script its interpreter and the search path, which must follow any `from __future__`."""
    shebang = re.match(rb"#!.*?\bpythonw?[\d.]*(?=\s)(.*?)\r?\n", text)
    if not shebang:
        return text
    try:
        tree = ast.parse(text)
    except SyntaxError as error:
        fail(f"The script {path} is not valid in {PYTHON} (line {error.lineno}: {error.msg}): patch it")
    opening = tree.body[:1] if ast.get_docstring(tree) is not None else []
    opening += [node for node in tree.body if isinstance(node, ast.ImportFrom) and node.module == "__future__"]
    lines = [line.rstrip(b"\r\n") + b"\n" for line in text.splitlines(True)]
    has_encoding = len(lines) > 1 and re.match(rb"\s*#.*coding[:=]", lines[1])
    lines.insert(max([2 if has_encoding else 1, *(node.end_lineno for node in opening)]), search_path_line())
    lines[0] = b"#!" + os.fsencode(sys.executable if IS_TRIAL else PLAN["interpreter"]) + shebang[1] + b"\n"
    return b"".join(lines)


def write(path, data, is_executable=False):
    is_script = path.parent == PREFIX / "bin"
    staged(path).parent.mkdir(parents=True, exist_ok=True)
    staged(path).write_bytes(runnable(path, data) if is_script else data)
    staged(path).chmod(0o755 if is_executable or is_script else 0o644)
    return path


def write_entry_points(distribution):
    for point in distribution.entry_points:
        if point.group in ("console_scripts", "gui_scripts"):
            module, _, function = re.sub(r"\s|\[.*", "", point.value).partition(":")
            if not function:
                fail(f"The entry point {point.name} names no function: patch the project")
            text = ENTRY_POINT.format(module=module, first=function.split(".")[0], function=function)
            yield write(PREFIX / "bin" / point.name, text.encode())


def compile_modules(paths):
    """Byte code that is checked by hash holds no date, and stays valid whatever date its source is installed with."""
    warnings.simplefilter("ignore")
    for path in paths:
        if path.suffix == ".py" and MODULES in path.parents:
            mode = py_compile.PycInvalidationMode.CHECKED_HASH
            compiled = py_compile.compile(str(staged(path)), dfile=str(path), invalidation_mode=mode)
            if compiled:
                yield "/" / Path(compiled).relative_to(ROOT)


def check_requirements(distribution):
    wanted = distribution.metadata["Requires-Python"] or ""
    version = platform.python_version()
    if PLAN["needsRequirements"] and not all(pep508.matches(version, *each) for each in pep508.SPECIFIER.findall(wanted)):
        fail(f"The project needs Python {wanted}, and has {version}: add a recipe with that Python to dependencies")
    own = pep508.normalised(distribution.metadata["Name"])
    report = [
        {"name": name, "text": text, "version": found and found.version, "path": str(found._path) if is_met else None}
        for name, text, found, is_met in pep508.look_up(distribution.requires or [])
        if name != own
    ]
    Path(PLAN["requirementsFile"]).write_text(json.dumps({"language": "python", "requirements": report}))
    for each in report:
        if PLAN["needsRequirements"] and not each["path"]:
            sys.exit(f"webhooksd: unmet: {each['text']}" + (f" (found {each['version']})" if each["version"] else ""))


def main():
    os.umask(0o022)
    with find_wheel() as wheel:
        paths = [
            write(destination_of(entry.filename), wheel.read(entry), entry.external_attr >> 16 & 0o100)
            for entry in wheel.infolist()
            if not entry.is_dir() and "__pycache__/" not in entry.filename
        ]
    info = next(path.parent for path in paths if path.match("*.dist-info/METADATA") and path.parents[1] == MODULES)
    distribution = metadata.PathDistribution(staged(info))
    # An old setuptools ignores [project], and makes an empty wheel with this name.
    if distribution.metadata["Name"] == "UNKNOWN":
        fail("The back end did not find the project's name: add a recipe with a newer one to build-dependencies")
    if all(info in path.parents for path in paths) and not distribution.requires:
        fail("The wheel has nothing but its metadata: see in the log why the back end found no modules")
    check_requirements(distribution)
    paths += write_entry_points(distribution)
    paths.append(write(info / "INSTALLER", b"webhooksd\n"))
    if IS_TRIAL:
        (WORK / "trial.json").write_text(json.dumps([str(staged(MODULES)), str(staged(PREFIX / "bin"))]))
    else:
        paths += list(compile_modules(paths))
    # RECORD gets no hashes, since stripping changes the files afterwards.
    with open(staged(info / "RECORD"), "w", newline="", encoding="utf8") as record:
        csv.writer(record).writerows([os.path.relpath(path, MODULES), "", ""] for path in sorted(set(paths)))


main()
