"""Fails if source files, or the folders that hold them, import each other in a circle.

A name that a `mod.rs` re-exports counts as an import of the file that defines it. Unit tests are left out.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path

# A module, or an item in a module: ("mapping", "rows", "Rows") is crate::mapping::rows::Rows.
RustPath = tuple[str, ...]
# For each importer, what it imports and one name that it takes from there.
Imports = dict[RustPath, dict[RustPath, str]]

SOURCE = Path(__file__).resolve().parent.parent / "src"
COMMENT_OR_STRING = re.compile(r"""//[^\n]*|\br(#*)".*?"\1|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])'""", re.DOTALL)
UNIT_TESTS = re.compile(r"#\[cfg\(test\)\]\s*mod \w+ \{.*", re.DOTALL)
USE = re.compile(r"\buse ([^;]+);")
INLINE_PATH = re.compile(r"(?<![\w:])[a-z_]\w*(?:::\w+)+")


def read_modules() -> dict[RustPath, str]:
    """The code of each module, without its comments, strings and unit tests."""
    modules = {}
    for file in sorted(SOURCE.rglob("*.rs")):
        parts = file.relative_to(SOURCE).with_suffix("").parts
        if parts[-1] != "main" and "tests" not in parts:
            module = parts[:-1] if parts[-1] in ("mod", "lib") else parts
            modules[module] = UNIT_TESTS.sub("", COMMENT_OR_STRING.sub("", file.read_text(encoding="utf-8")))
    return modules


def expand(use: str) -> Iterator[tuple[str, RustPath]]:
    """Each name that a `use` brings in, with its path: `a::{b, c as d}` gives b for a::b and d for a::c."""
    prefixes: list[RustPath] = [()]
    for text, end in re.findall(r"([^{},]*)([{},]|$)", use):
        written, _, alias = text.partition(" as ")
        path = prefixes[-1] + tuple(re.findall(r"[\w*]+", written))
        if end == "{":
            prefixes.append(path)
        elif written.strip():
            path = path[:-1] if path[-1] == "self" else path
            yield alias.strip() or path[-1], path
        if end == "}":
            prefixes.pop()


class Crate:
    def __init__(self) -> None:
        self.modules = read_modules()
        self.uses = {
            module: [pair for use in USE.findall(code) for pair in expand(use)] for module, code in self.modules.items()
        }

    def defining_module(self, start: RustPath, path: RustPath) -> RustPath:
        """The module that defines `path`, as it is written in the module `start`. Another crate's gives `start`."""
        module = start
        for position, name in enumerate(path):
            used = dict(self.uses[module]).get(name)
            if name == "crate":
                module = ()
            elif name == "super":
                module = module[:-1]
            elif (*module, name) in self.modules:
                module = (*module, name)
            elif used and used[0] != name:
                found = self.defining_module(module, used + path[position + 1 :])
                return start if found == module else found
            elif name != "self":
                break
        return module

    def imports(self) -> Imports:
        imports: Imports = defaultdict(dict)
        for module, code in self.modules.items():
            paths = [path for _, path in self.uses[module]]
            paths += [tuple(text.split("::")) for text in INLINE_PATH.findall(USE.sub("", code))]
            for path in paths:
                imported = self.defining_module(module, path)
                if imported != module:
                    imports[module][imported] = path[-1]
        return imports


def between_siblings(imports: Imports) -> Imports:
    """The same imports, between the two files or folders that stand side by side where the paths part."""
    siblings: Imports = defaultdict(dict)
    for importer, imported_names in imports.items():
        for imported, name in imported_names.items():
            for depth, (ours, theirs) in enumerate(zip(importer, imported, strict=False), start=1):
                if ours != theirs:
                    siblings[importer[:depth]][imported[:depth]] = f"{name} (in {'::'.join(importer)})"
                    break
    return siblings


def circles(imports: Imports) -> Iterator[str]:
    """Describes one circle after another, until none would be left without the imports that it has named."""
    remaining = {importer: dict(imported) for importer, imported in imports.items()}
    while True:
        try:
            TopologicalSorter(remaining).prepare()
            return
        except CycleError as error:
            circle = error.args[1][::-1]
        yield "\n".join(
            f"  {'::'.join(importer)} takes {remaining[importer].pop(imported)} from {'::'.join(imported)}"
            for importer, imported in pairwise(circle)
        )


def main() -> int:
    imports = Crate().imports()
    found = [*circles(imports), *circles(between_siblings(imports))]
    for circle in found:
        print(f"a circle of imports:\n{circle}")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
