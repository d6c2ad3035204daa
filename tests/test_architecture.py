import ast
import re
from functools import cache
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "sparkpsf"
FILES = sorted(PACKAGE.rglob("*.py"))
# Imports point down this list. Those within one entry stand side by side, and do not import each other.
ORDER = [
    *(("__main__",), ("cli",), ("stages",), ("api",), ("run",), ("spark", "local"), ("evaluation",), ("totals",)),
    *(("results",), ("adapters",), ("cases",)),
    *(("estimators",), ("report",), ("store",), ("read",), ("models",), ("uncertainty",), ("patterns",)),
    *(("prepare",), ("timeline",), ("datasets", "scores", "__init__"), ("utils",), ("errors",), ("findings",)),
]
LEVELS = {folder: level for level, folders in enumerate(ORDER) for folder in folders}
MATHEMATICS = {"models", "uncertainty", "patterns", "prepare", "scores"}
MODEL_FOLDERS = ("anchored", "fuzzy")


def name_of(path):
    return path.relative_to(PACKAGE).as_posix()


def folder_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


@cache
def imports(path):
    return list(imports_in(ast.parse(path.read_text())))


def imports_in(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            for each in node.names:
                as_file = PACKAGE.parent.joinpath(*node.module.split("."), each.name)
                is_module = as_file.is_dir() or as_file.with_suffix(".py").exists()
                yield f"{node.module}.{each.name}" if is_module else node.module


def own_imports():
    for path in (each for each in FILES if each != PACKAGE / "__init__.py"):  # which names the public ones for editors
        yield from ((path, x.removeprefix("sparkpsf.")) for x in imports(path) if x.startswith("sparkpsf."))


def test_every_file_is_in_a_known_folder():
    assert {folder_of(path) for path in FILES} == set(LEVELS)


def test_imports_point_down():
    crossing = ((path, x) for path, x in own_imports() if x.split(".")[0] != folder_of(path))
    assert {(name_of(path), x) for path, x in crossing if LEVELS[x.split(".")[0]] <= LEVELS[folder_of(path)]} == set()


def test_nothing_is_imported_by_a_former_path():
    former = {x for _, x in own_imports() if not PACKAGE.joinpath(*x.split(".")).with_suffix(".py").exists()}
    assert {x for x in former if not PACKAGE.joinpath(*x.split("."), "__init__.py").exists()} == set()


def test_the_readers_imports_point_down():
    order = ["detect", "formats", "parse"]
    for path, module in own_imports():
        if path.parent.name in order and (found := re.match(r"read\.(detect|formats|parse)\.", module)):
            assert order.index(found[1]) >= order.index(path.parent.name), (name_of(path), module)


@pytest.mark.parametrize("model", MODEL_FOLDERS)
def test_a_models_insides_stay_in_its_folder(model):
    users = {path for path, module in own_imports() if module.startswith(f"models.{model}.")}
    assert {path.relative_to(PACKAGE).parts[:2] for path in users} == {("models", model)}
    assert {folder_of(path) for path, module in own_imports() if module == f"models.{model}"} <= {
        "models",
        "estimators",
    }


@pytest.mark.parametrize(
    ("library", "folders"),
    [
        ("pyspark", {"spark", "run", "stages"}),
        ("pandas", set(LEVELS) - MATHEMATICS | {"models"}),
        ("pyarrow", set(LEVELS) - MATHEMATICS),
    ],
)
def test_a_library_stays_in_its_folders(library, folders):
    users = {folder_of(path) for path in FILES if any(x.split(".")[0] == library for x in imports(path))}
    assert users
    assert users <= folders
