"""The shape of the project: who may import whom, and what the wheel holds."""

import ast
import graphlib
import importlib.util
import shutil
import subprocess
import sys
import zipfile
from collections import defaultdict

import pytest

from support.material import PROJECT

MAY_IMPORT = {
    "common": {"common"},
    "sender": {"sender", "common"},
    "channel": {"channel", "common"},
    "receiver": {"receiver", "common"},
    "tools": {"tools", "sender", "channel", "receiver", "common"},
}
# In each of these folders a part may import those on later lines, and never those on earlier ones.
LAYERS = {
    "sender": ["schemes", "sender", "h264", "transport", "protection", "accounting coder scheme"],
    "channel": ["channel", "models", "traces", "radio network", "model packet condition"],
    "receiver": ["receiver", "streams", "feedback playout", "decoders"],
    "common": ["multimode", "h264", "video", "jit"],
}
HEAVY = {"aiohttp", "aiortc", "dask", "dpkt", "matplotlib", "numba", "scipy"}


def shipped_files():
    inside = [path for part in MAY_IMPORT for path in (PROJECT / part).rglob("*")]
    files = [path for path in (*PROJECT.glob("*.py"), *inside) if path.is_file()]
    relative = [path.relative_to(PROJECT) for path in files]
    return [path for path in relative if not any(part == "__pycache__" or part[0] == "." for part in path.parts)]


def module_name(path):
    return ".".join(("fadecast", *path.with_suffix("").parts)).removesuffix(".__init__")


@pytest.fixture(scope="module")
def imports():
    """Each module of ours, with those of ours that it imports, inside functions too."""
    paths = {module_name(path): path for path in shipped_files() if path.suffix == ".py"}
    found = {name: set() for name in paths}
    for name, path in paths.items():
        package = ".".join(("fadecast", *path.parent.parts))
        for node in ast.walk(ast.parse((PROJECT / path).read_text("utf-8"))):
            if isinstance(node, ast.Import):
                found[name] |= {alias.name for alias in node.names} & paths.keys()
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                named = {f"{base}.{alias.name}" for alias in node.names}
                found[name] |= {module if module in paths else base for module in named} & paths.keys()
    return found


def test_the_three_ends_import_only_common(imports):
    def part(module):
        return module.removeprefix("fadecast.").partition(".")[0]

    crossings = [
        f"{module} imports {target}"
        for module, targets in imports.items()
        for target in targets
        if part(module) in MAY_IMPORT and part(target) not in MAY_IMPORT[part(module)]
    ]
    assert "fadecast.common.endpoint" in imports["fadecast.sender.sender"]
    assert crossings == []


def test_no_import_cycles(imports):
    graphlib.TopologicalSorter(imports).prepare()


def imports_by_folder(imports):
    """For each folder, which of its files and subfolders import which."""
    folders = defaultdict(lambda: defaultdict(set))
    for module, targets in imports.items():
        for target in targets:
            ours, theirs = module.split("."), target.split(".")
            depth = sum(ours[: length + 1] == theirs[: length + 1] for length in range(len(ours)))
            if depth < min(len(ours), len(theirs)):
                folders["/".join(ours[1:depth])][ours[depth]].add(theirs[depth])
    return folders


def cycle_in(parts):
    try:
        graphlib.TopologicalSorter(parts).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_the_parts_of_a_folder_form_no_cycle(imports):
    folders = imports_by_folder(imports)
    assert "encoder" in folders["sender/h264"]["coder"]
    assert {folder: cycle for folder, parts in folders.items() if (cycle := cycle_in(parts))} == {}


def test_a_cycle_between_folders_is_found_where_no_files_form_one():
    imports = {"top.end.a.one": {"top.end.b.one"}, "top.end.b.two": {"top.end.a.two"}}
    assert set(cycle_in(imports_by_folder(imports)["end"])) == {"a", "b"}


@pytest.mark.parametrize("folder", LAYERS)
def test_no_import_runs_upward(imports, folder):
    height = {part: -line for line, parts in enumerate(LAYERS[folder]) for part in parts.split()}
    parts = imports_by_folder(imports)[folder]
    assert any(parts.values())
    assert height.keys() <= {path.stem for path in (PROJECT / folder).iterdir()}
    upward = [(low, high) for low in height for high in parts[low] & height.keys() if height[high] > height[low]]
    assert upward == []


def test_no_scheme_imports_another_but_through_the_codec_interfaces(imports):
    assert imports_by_folder(imports)["sender/schemes"] == {"softcast": {"codecs"}, "codecs": {"stock"}}


def test_starting_a_stream_imports_nothing_heavy():
    program = """if True:
        import sys
        from fadecast.tools.cli.main import main
        main(["--help"])
        import fadecast.tools.live.worker, fadecast.tools.results.recording
        import fadecast.sender.sender, fadecast.receiver.receiver
        fadecast.sender.scheme.known_schemes(), fadecast.channel.specs.known_models()
        print(*sys.modules)
    """
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert HEAVY & set(printed.splitlines()[-1].split()) == set()


def test_the_wheel_holds_every_source_and_data_file(tmp_path):
    files = shipped_files()
    for path in (*files, "pyproject.toml", "README.md"):
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(PROJECT / path, tmp_path / path)
    built = subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=tmp_path, capture_output=True, text=True
    )
    assert built.returncode == 0, built.stdout + built.stderr
    with zipfile.ZipFile(next((tmp_path / "dist").glob("*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert packed == {f"fadecast/{path.as_posix()}" for path in files}
