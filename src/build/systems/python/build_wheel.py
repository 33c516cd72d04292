"""Builds the project in the current folder into a wheel, with its PEP 517 back end."""

import functools
import importlib
import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pep508
from build_plan import PLAN, WORK, fail, lack, read_pth_files

LEGACY = {"requires": ["setuptools"], "build-backend": "setuptools.build_meta:__legacy__"}
# These distributions only wrap a program, which will do in their place.
PROGRAMS = ["cmake", "ninja", "patchelf", "swig"]
# A back end that takes the version from git reads these where there is no repository.
VERSION_VARIABLES = ["SETUPTOOLS_SCM_PRETEND_VERSION", "PDM_BUILD_SCM_VERSION", "PBR_VERSION"]


def read_toml(path):
    for name in ["tomllib", "tomli", "pip._vendor.tomli"]:
        try:
            reader = importlib.import_module(name)
        except ImportError:
            continue
        try:
            return reader.loads(path.read_text("utf-8-sig"))
        except ValueError as error:
            fail(f"{path} is not valid TOML: {error}")
    lack("tomli")


def read_build_system():
    path = Path("pyproject.toml")
    document = read_toml(path) if path.exists() else {}
    if not ({"build-system", "project"} & set(document) or Path("setup.py").exists()):
        fail("pyproject.toml has neither [build-system] nor [project]: say build-system or dirname in the recipe")
    return {**LEGACY, **document.get("build-system", {})}


def require(texts):
    for name, text, found, is_met in pep508.look_up(texts):
        if not found and not (name in PROGRAMS and shutil.which(name)):
            lack(name)
        # Projects pin their build tools far more tightly than they need to.
        if found and not is_met:
            print(f"The project asks for {text} to build. Going on with {found.version}.", flush=True)


def call_hook(system, name, *arguments):
    """Each hook gets a process of its own, as back ends expect."""
    answer = WORK / "answer.json"
    status = subprocess.call([sys.executable, __file__, json.dumps([system, name, arguments, str(answer)])])
    if (WORK / "compiler-wanted").exists():
        lack("Python.h")
    if status != 0:
        sys.exit(status if status > 0 else 128 - status)
    return json.loads(answer.read_text())


def run_hook(system, name, arguments, answer):
    sys.path[:1] = [os.path.abspath(folder) for folder in system.get("backend-path", [])]
    module, _, attributes = system["build-backend"].partition(":")
    try:
        backend = importlib.import_module(module)
    except ModuleNotFoundError as error:
        lack(error.name)
    backend = functools.reduce(getattr, filter(None, attributes.split(".")), backend)
    is_left_out = name.startswith("get_requires") and not hasattr(backend, name)
    Path(answer).write_text(json.dumps([] if is_left_out else getattr(backend, name)(*arguments)))


def has_headers():
    return PLAN["isForTarget"] and Path(sysconfig.get_config_var("INCLUDEPY"), "Python.h").exists()


def refuse_compiling():
    """Notes any use of the compiler, since many projects go on without an extension that fails to compile."""
    stub = WORK / "no-compiler"
    stub.write_text('#!/bin/sh\n: >"${0%/*}/compiler-wanted"\nexit 1\n')
    stub.chmod(0o755)
    os.environ.update(CC=str(stub), CXX=str(stub))


def main():
    WORK.mkdir(exist_ok=True)
    system = read_build_system()
    require(system["requires"])
    if not Path("PKG-INFO").exists() and pep508.version_of(PLAN["version"]):
        for name in VERSION_VARIABLES:
            os.environ.setdefault(name, PLAN["version"])
    if not has_headers():
        refuse_compiling()
    require(call_hook(system, "get_requires_for_build_wheel"))
    wheel = call_hook(system, "build_wheel", str(WORK))
    if not PLAN["isForTarget"] and not wheel.endswith("-any.whl"):
        lack("Python.h")
    print(f"Built {wheel}.")


read_pth_files()
if len(sys.argv) > 1:
    run_hook(*json.loads(sys.argv[1]))
else:
    main()
