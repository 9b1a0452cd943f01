"""An include that points the wrong way stops the build, also in a tree that has built before."""

import shutil
import subprocess
import time

import pytest

from harness.project import ROOT
from harness.waiting import wait_until

pytestmark = pytest.mark.any_release

FILES = {
    "CMakeLists.txt": "cmake_minimum_required(VERSION 3.25)\nproject(sample CXX)\n"
    "include(cmake/Library.cmake)\nadd_subdirectory(proxy/used)\nadd_subdirectory(proxy/lib)\n",
    "proxy/used/CMakeLists.txt": "keyway_library()\n",
    "proxy/used/used.hpp": "",
    "proxy/unused/unused.hpp": "",
    "proxy/lib/CMakeLists.txt": "keyway_library(USES used LAYERS low left|right)\n",
    "proxy/lib/low/low.hpp": '#include "proxy/used/used.hpp"\n',
    "proxy/lib/left/left.hpp": '#include "proxy/lib/low/low.hpp"\n',
    "proxy/lib/right/right.hpp": "",
    "proxy/lib/top.hpp": '#include "proxy/lib/left/left.hpp"\n',
}
MISTAKES = [
    ("low/low.hpp", '"proxy/lib/right/right.hpp"', "is not a layer below proxy/lib/low"),
    ("left/left.hpp", '"proxy/lib/right/right.hpp"', "is not a layer below proxy/lib/left"),
    ("left/left.hpp", "<proxy/lib/top.hpp>", "is not a layer below proxy/lib/left"),
    ("low/low.hpp", '"../right/right.hpp"', "give the path from the project's root"),
    ("top.hpp", '"proxy/unused/unused.hpp"', "unused is not among its USES"),
]


def cmake(*arguments):
    result = subprocess.run(["cmake", *map(str, arguments)], capture_output=True, text=True)
    return result.returncode, " ".join((result.stdout + result.stderr).split())


def edit(file, text):
    """File times advance in ticks, and an edit in the tick of the last build would look old."""
    now = time.time_ns()
    file.write_text(text)
    wait_until(lambda: file.touch() or file.stat().st_mtime_ns > now, "a newer file time")


def test_a_wrong_way_include_fails_the_next_build(tmp_path):
    source, tree = tmp_path / "source", tmp_path / "tree"
    shutil.copytree(ROOT / "cmake", source / "cmake")
    for name, text in FILES.items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_text(text)
    assert cmake("-S", source, "-B", tree, "-G", "Ninja")[0] == 0

    for name, header, complaint in MISTAKES:
        assert cmake("--build", tree)[0] == 0
        file = source / "proxy/lib" / name
        edit(file, f"#include {header}\n")
        status, output = cmake("--build", tree)
        assert status != 0 and f"proxy/lib/{name} may not include" in output and complaint in output
        edit(file, FILES[f"proxy/lib/{name}"])

    (source / "proxy/lib/undeclared").mkdir()
    (source / "proxy/lib/undeclared/new.hpp").touch()
    status, output = cmake("--build", tree)
    assert status != 0 and "proxy/lib/undeclared is not among the LAYERS" in output
