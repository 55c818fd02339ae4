"""Refuses circles of imports among files, and imports from a later layer.

A file imports the file that defines each item it names, through any re-exports. `mod x;` is no import, and nor is
a `pub use` whose name the file does not use itself.
"""

import re
import sys
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

LAYERS = ["store", "convex", "data", "read", "model", "oracle", "solve", "trace", "problem", "study", "models", "learn"]
CRATES = [Path("src/lib.rs"), Path("src/bin/cantle/main.rs")]

TOKEN = re.compile(
    r"""//[^\n]* | /\*.*?\*/ | b?r(\#*)".*?"\1 | "(?:\\.|[^"\\])*" | '(?:\\.[^']*|[^'\\])' | \w+ | :: | \S""",
    re.VERBOSE | re.DOTALL,
)
DEFINING = {"struct", "enum", "union", "trait", "type", "fn", "const", "static"}

Segments = tuple[str, ...]
# For each file, the files that it imports and the names that it takes from each.
Imports = dict[Path, dict[Path, set[str]]]


@dataclass(eq=False)
class Module:
    file: Path
    parent: "Module | None"
    children: dict[str, "Module"] = field(default_factory=dict)
    defined: set[str] = field(default_factory=set)
    aliases: dict[str, Segments] = field(default_factory=dict)
    globs: list[Segments] = field(default_factory=list)
    # The paths in its private `use` declarations, and those in its code.
    mentioned: set[Segments] = field(default_factory=set)

    def root(self) -> "Module":
        return self.parent.root() if self.parent else self

    def walk(self) -> Iterator["Module"]:
        yield self
        for child in self.children.values():
            yield from child.walk()


@dataclass(frozen=True)
class Item:
    """Anything but a module, known by the module that defines it."""

    home: Module


def tokens_of(file: Path) -> deque[str]:
    found = (match[0] for match in TOKEN.finditer(file.read_text(encoding="utf-8")))
    return deque(token for token in found if not token.startswith(("//", "/*")))


def use_tree(tokens: deque[str], prefix: Segments) -> Iterator[tuple[str, Segments]]:
    """Takes one tree of a `use` declaration, and gives each name that it binds with its path."""
    token = tokens.popleft()
    if token == "{":
        while tokens[0] != "}":
            yield from use_tree(tokens, prefix)
            if tokens[0] == ",":
                tokens.popleft()
        tokens.popleft()
    elif tokens[0] == "::":
        tokens.popleft()
        yield from use_tree(tokens, (*prefix, token))
    elif token == "*":
        yield token, prefix
    else:
        path = prefix if token == "self" else (*prefix, token)
        if tokens[0] == "as":
            tokens.popleft()
            yield tokens.popleft(), path
        else:
            yield path[-1], path


def parse(module: Module, tokens: deque[str], folder: Path) -> None:
    """Takes tokens up to the module's end. `folder` holds the files of its children."""
    depth = 0
    statement: list[str] = []
    while tokens and depth >= 0:
        token = tokens.popleft()
        if token == "use" and tokens[0] != "<":
            for name, path in use_tree(tokens, ()):
                if name == "*":
                    module.globs.append(path)
                else:
                    module.aliases[name] = path
                    if "pub" not in statement:
                        module.mentioned.add(path)
        elif token == "mod":
            parse_child(module, tokens, folder, statement)
            statement = []
        elif token in ("{", "}", ";"):
            depth += {"{": 1, "}": -1, ";": 0}[token]
            statement = []
        else:
            previous = statement[-1] if statement else ""
            if depth == 0 and previous in DEFINING:
                module.defined.add(token)
            elif token.isidentifier() and previous not in (".", "::", "fn"):
                path = (token,)
                while tokens[0] == "::" and tokens[1].isidentifier():
                    tokens.popleft()
                    path = (*path, tokens.popleft())
                # A lone word in lower case is a local variable, unless it is called.
                if len(path) > 1 or token[0].isupper() or tokens[0] in ("(", "::"):
                    module.mentioned.add(path)
            statement.append(token)


def parse_child(module: Module, tokens: deque[str], folder: Path, attributes: list[str]) -> None:
    name = tokens.popleft()
    if tokens.popleft() == "{":
        child = Module(module.file, module)
        parse(child, tokens, folder / name)
    else:
        if "path" in attributes:
            named = module.file.parent / attributes[attributes.index("path") + 2].strip('"')
            file = named.resolve().relative_to(Path.cwd())
        else:
            file = folder / name / "mod.rs" if (folder / name / "mod.rs").exists() else folder / f"{name}.rs"
        child = Module(file, module)
        parse(child, tokens_of(file), file.parent if file.name == "mod.rs" else file.with_suffix(""))
    module.children[name] = child


Asked = frozenset[tuple[Module, str]]


def look_up(module: Module, name: str, asked: Asked) -> Iterator[Module | Item]:
    """What a name means in a module. It may mean two things, as a module and a function can share it."""
    if (module, name) in asked:
        return
    asked |= {(module, name)}
    if name in module.children:
        yield module.children[name]
    if name in module.defined:
        yield Item(module)
    elif name in module.aliases:
        yield from resolve(module, module.aliases[name], asked)
    elif name not in module.children:
        for glob in module.globs:
            yield from resolve(module, (*glob, name), asked)


def resolve(module: Module, path: Segments, asked: Asked, within: bool = False) -> Iterator[Module | Item]:
    """What a path means in a module; nothing if it leads out of the crate."""
    first, *rest = path
    found: list[Module | Item]
    if first in ("crate", "cantle"):
        found = [module.root()] if first == "crate" or module.root().file == CRATES[0] else []
    elif first == "super":
        found = [module.parent] if module.parent else []
    elif first == "self":
        found = [module]
    else:
        found = list(look_up(module, first, asked))
        # A macro may define what a path asks of a module.
        if within and not found and first not in module.aliases and not module.globs and not asked:
            found = [Item(module)]
    modules = [meaning for meaning in found if isinstance(meaning, Module)]
    if rest and modules:
        yield from resolve(modules[0], tuple(rest), asked, within=True)
    else:
        yield from found


def imports_of(crate: Path) -> Imports:
    root = Module(crate, None)
    parse(root, tokens_of(crate), crate.parent)
    imports: Imports = {module.file: {} for module in root.walk()}
    for module in root.walk():
        for path in module.mentioned:
            for meaning in resolve(module, path, frozenset()):
                if isinstance(meaning, Item) and meaning.home.file != module.file:
                    imports[module.file].setdefault(meaning.home.file, set()).add("::".join(path))
    return imports


def reachable(imports: Imports, start: Path) -> set[Path]:
    seen: set[Path] = set()
    waiting = [start]
    while waiting:
        fresh = imports[waiting.pop()].keys() - seen
        seen |= fresh
        waiting.extend(fresh)
    return seen


def describe(imports: Imports, file: Path, source: Path) -> str:
    names = imports[file][source]
    shown = sorted(name for name in names if "super::" in name or "crate::" in name) or sorted(names)
    return f"  {file} imports {source}: {', '.join(shown)}"


def circles(imports: Imports) -> Iterator[str]:
    """Each largest set of files that all reach each other, with the imports among them."""
    reached = {file: reachable(imports, file) for file in imports}
    knots = {tuple(sorted(other for other in reached[file] if file in reached[other])) for file in imports}
    for knot in sorted(knots - {()}):
        lines = [describe(imports, file, source) for file in knot for source in knot if source in imports[file]]
        yield "\n".join([f"a circle of {len(knot)} files:", *lines])


def layer(file: Path) -> int:
    """A file's place in LAYERS. The loose files of src/ come before all."""
    folder = file.parent.parts[-1] if file.parts[0] != "src" else file.parts[1]
    if folder.endswith(".rs"):
        return -1
    if folder not in LAYERS:
        sys.exit(f"{file} is in no layer; add its folder to LAYERS in {__file__}")
    return LAYERS.index(folder)


def backward_imports(imports: Imports) -> Iterator[str]:
    for file, sources in imports.items():
        for source in sources:
            if file != CRATES[0] and layer(source) > layer(file):
                yield f"an import from a later layer:\n{describe(imports, file, source)}"


def main() -> None:
    library, *programs = map(imports_of, CRATES)
    faults = [*backward_imports(library), *(circle for crate in (library, *programs) for circle in circles(crate))]
    if faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
