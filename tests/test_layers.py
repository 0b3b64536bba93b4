"""Imports point one way: from the command line, through what surrounds the modem, down to its core."""

import ast
import re
import subprocess
import sys
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

from lorafast import _moved

PACKAGE = Path(__file__).parents[1] / "lorafast"
HELPERS = {"errors", "_checks", "_locate", "_moved", "_text"}
MODEM = {"phy", "packet", "channels", "transmitter", "receiver", "stages", "_engine"}
# A part of the package may import from its own layer and from later ones, but never in a circle.
LAYERS = [
    {"__main__", "cli"},
    {"__init__"},
    {"diagnosis", "survey", "lab"},
    {"radio", "outputs"},
    {"pipeline"},
    {"recordings", "networks"},
    MODEM,
    HELPERS,
    {"_core"},
]
# The same for the folders of the core.
CORE_ROOMS = ["blind", "front", "search", "frame", "coding"]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
INPUT_AND_OUTPUT = {
    "io",
    "pathlib",
    "shutil",
    "socket",
    "select",
    "subprocess",
    "click",
    "tqdm",
    "matplotlib",
}


def imported_by(path):
    """The dotted names that a source file imports, inside functions too."""
    text = path.read_text("utf-8")
    if path.suffix != ".py":
        lines = re.findall(r"^\s*((?:from \S+ )?c?import [\w.]+)", text, re.MULTILINE)
        text = "\n".join(lines).replace("cimport", "import")
    package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def part_of(name):
    """The part of the package that a dotted name lies in, or else the library."""
    library, part = [*name.split("."), None][:2]
    if library != "lorafast":
        return library
    return part if part in DEPTH else "__init__"


# Each import, as (file, its part, the part or library that it takes from).
IMPORTS = [
    (path.relative_to(PACKAGE).as_posix(), path.relative_to(PACKAGE).with_suffix("").parts[0], part_of(name))
    for path in PACKAGE.rglob("*")
    if path.suffix in (".py", ".pyx", ".pxd")
    for name in imported_by(path)
]


def test_each_part_has_a_layer():
    parts = {path.relative_to(PACKAGE).with_suffix("").parts[0] for path in PACKAGE.rglob("*.py")}
    assert parts == set(DEPTH)


def test_no_part_imports_from_a_layer_above_it():
    assert [(file, used) for file, part, used in IMPORTS if used in DEPTH and DEPTH[used] < DEPTH[part]] == []


def test_no_parts_import_each_other_in_a_circle():
    graph = {part: {used for _, user, used in IMPORTS if user == part != used} & set(DEPTH) for part in DEPTH}
    order = list(TopologicalSorter(graph).static_order())
    assert order[-1] == "__main__"


def test_modem_knows_no_files_sockets_or_terminals():
    inner = MODEM | HELPERS | {"_core"}
    assert [(file, used) for file, part, used in IMPORTS if part in inner and used in INPUT_AND_OUTPUT] == []


def test_rooms_of_the_core_import_along_the_way_of_a_sample():
    backwards = [
        (path.name, name)
        for place, room in enumerate(CORE_ROOMS)
        for path in (PACKAGE / "_core" / room).glob("*.p[xy][dx]")
        for name in imported_by(path)
        if name.startswith(tuple(f"lorafast._core.{earlier}." for earlier in CORE_ROOMS[:place]))
    ]
    assert backwards == []


def test_recordings_know_no_receiver():
    assert {used for _, part, used in IMPORTS if part == "recordings"} & {
        "receiver",
        "_engine",
        "_core",
    } == set()


def test_name_of_a_class_means_one_thing():
    homes = defaultdict(set)
    for path in PACKAGE.rglob("*"):
        if path.suffix in (".py", ".pyx", ".pxd"):
            for name in re.findall(r"^(?:cdef )?(?:class|struct) ([A-Z]\w*)", path.read_text("utf-8"), re.M):
                homes[name].add(path.relative_to(PACKAGE).with_suffix("").as_posix())
    assert {name: places for name, places in homes.items() if len(places) > 1} == {}


def test_import_paths_of_earlier_releases_lead_to_the_modules_that_moved():
    assert _moved.MODULES
    for old, new in _moved.MODULES.items():
        assert import_module(f"lorafast.{old}") is import_module(f"lorafast.{new}")


def modules_after(statement):
    script = f"import sys; {statement}; print(*sys.modules, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True, timeout=120
    )
    return set(done.stderr.split())


def test_help_loads_neither_numpy_nor_the_core():
    loaded = modules_after("from lorafast.cli import main; main(['--help'], standalone_mode=False)")
    assert "lorafast.cli.rx" in loaded
    assert not loaded & {"numpy", "pyfftw", "lorafast._core"}


def test_public_names_load_no_extra_and_no_radio_binding():
    loaded = modules_after("from lorafast import *")
    assert "lorafast._core.lane" in loaded
    assert not loaded & {"matplotlib", "distributed", "sigmf", "uhd", "SoapySDR"}
