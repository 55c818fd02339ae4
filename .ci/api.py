"""Lists a crate's public API from rustdoc's JSON, one promise a line.

    api.py cantle.json            prints the listing
    api.py cantle.json LISTING    fails if a line of that listing no longer holds

Items go by their public paths, and types in signatures by their bare names, so private modules may move freely.
An addition only adds lines, unless it breaks users: a required method, or a field or variant of an exhaustive type.
"""

import json
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

Json = Any

# Traits that the compiler implements, and that users cannot name.
UNSTABLE_TRAITS = {"Freeze", "UnsafeUnpin", "StructuralPartialEq", "TrivialClone"}


def tagged(value: Json) -> tuple[str, Json]:
    """The variant of an enum in rustdoc's JSON, and its content."""
    return (value, None) if isinstance(value, str) else next(iter(value.items()))


def listed(parts: Iterable[str], opening: str = "", closing: str = "") -> str:
    text = ", ".join(parts)
    return f"{opening}{text}{closing}" if text else ""


def is_hidden(item: Json) -> bool:
    return "doc(hidden)" in str(item["attrs"])


def is_exhaustive(item: Json) -> bool:
    return "non_exhaustive" not in item["attrs"]


class Api:
    def __init__(self, crate: Json) -> None:
        self.crate = crate
        self.named: set[int] = set()
        self.mentioned: set[int] = set()

    def item(self, key: int | None) -> Json:
        item = self.crate["index"].get(str(key))
        return item if item and item["crate_id"] == 0 else None

    def visible(self, keys: Iterable[int | None]) -> list[Json]:
        return [item for item in map(self.item, keys) if item and not is_hidden(item)]

    def path(self, path: Json) -> str:
        self.mentioned.add(path["id"])
        known = self.crate["paths"].get(str(path["id"]))
        name: str = known["path"][-1] if known else path["path"].split("::")[-1]
        return name + self.arguments(path["args"])

    def arguments(self, arguments: Json) -> str:
        if not arguments:
            return ""
        kind, inner = tagged(arguments)
        if kind == "parenthesized":
            return f"({listed(map(self.type, inner['inputs']))}){self.returns(inner['output'])}"
        given = [self.argument(argument) for argument in inner["args"] if argument != {"lifetime": "'_"}]
        for constraint in inner["constraints"]:
            kind, value = tagged(constraint["binding"])
            binding = f" = {self.argument(value)}" if kind == "equality" else f": {self.bounds(value)}"
            given.append(constraint["name"] + binding)
        return listed(given, "<", ">")

    def argument(self, argument: Json) -> str:
        kind, inner = tagged(argument)
        return self.type(inner) if kind == "type" else str(inner["expr"] if isinstance(inner, dict) else inner)

    def returns(self, output: Json) -> str:
        return f" -> {self.type(output)}" if output else ""

    def bounds(self, bounds: Json) -> str:
        def one(bound: Json) -> str:
            kind, inner = tagged(bound)
            if kind == "trait_bound":
                return ("?" if inner["modifier"] == "maybe" else "") + self.path(inner["trait"])
            return str(inner) if kind == "outlives" else listed((tagged(each)[1] for each in inner), "use<", ">")

        return " + ".join(sorted(map(one, bounds)))

    def type(self, type_: Json) -> str:
        match tagged(type_):
            case "resolved_path", path:
                return self.path(path)
            case (("generic" | "primitive"), name):
                return str(name)
            case "tuple", types:
                return f"({listed(map(self.type, types))})"
            case "slice", element:
                return f"[{self.type(element)}]"
            case "array", array:
                return f"[{self.type(array['type'])}; {array['len']}]"
            case "borrowed_ref", reference:
                lifetime = f"{reference['lifetime']} " if reference["lifetime"] else ""
                return f"&{lifetime}{'mut ' * reference['is_mutable']}{self.type(reference['type'])}"
            case "impl_trait", bounds:
                return f"impl {self.bounds(bounds)}"
            case "dyn_trait", dyn:
                traits = [self.path(each["trait"]) for each in dyn["traits"]]
                return "dyn " + " + ".join(filter(None, [*traits, dyn["lifetime"]]))
            case "function_pointer", pointer:
                return f"fn{self.signature(pointer['sig'])}"
            case "qualified_path", path:
                return f"{self.type(path['self_type'])}::{path['name']}"
        raise ValueError(f"teach {__file__} to spell {type_}")

    def signature(self, signature: Json) -> str:
        inputs = (("self: " if name == "self" else "") + self.type(type_) for name, type_ in signature["inputs"])
        return f"({listed(inputs)}){self.returns(signature['output'])}"

    def generics(self, generics: Json) -> str:
        """The parameters and their bounds, which read the same whether written in place or after `where`."""
        names, bounds = [], []
        for parameter in generics["params"]:
            kind, inner = tagged(parameter["kind"])
            name = parameter["name"]
            if kind == "lifetime":
                names.append(name)
                bounds += [f"{name}: {other}" for other in inner["outlives"]]
            elif kind == "const":
                names.append(f"const {name}: {self.type(inner['type'])}")
            elif not inner["is_synthetic"]:
                names.append(f"{name} = {self.type(inner['default'])}" if inner["default"] else name)
                bounds += [f"{name}: {self.bounds([bound])}" for bound in inner["bounds"]]
        for kind, inner in map(tagged, generics["where_predicates"]):
            if kind == "bound_predicate":
                bounds += [f"{self.type(inner['type'])}: {self.bounds([bound])}" for bound in inner["bounds"]]
            else:
                bounds += [f"{inner['lifetime']}: {other}" for other in inner["outlives"]]
        return listed(names + sorted(bounds), "<", ">")

    def module(self, item: Json, path: str) -> Iterator[str]:
        for child in self.visible(item["inner"]["module"]["items"]):
            kind, inner = tagged(child["inner"])
            if child["visibility"] != "public":
                continue
            if kind != "use":
                yield from self.lines(child, f"{path}::{child['name']}")
            elif not (target := self.item(inner["id"])):
                yield f"use {path}::{inner['name']} = {inner['source']}"
            elif inner["is_glob"]:
                yield from self.module(target, path)
            elif not is_hidden(target):
                yield from self.lines(target, f"{path}::{inner['name']}")

    def lines(self, item: Json, path: str) -> Iterator[str]:
        self.named.add(item["id"])
        kind, inner = tagged(item["inner"])
        if "::prelude::" in path:
            yield f"{kind} {path}"
        elif kind == "module":
            yield f"mod {path}"
            yield from self.module(item, path)
        elif kind == "function":
            unsafe = "unsafe " * inner["header"]["is_unsafe"]
            yield f"{unsafe}fn {path}{self.generics(inner['generics'])}{self.signature(inner['sig'])}"
            if inner["header"]["is_const"]:
                yield f"const fn {path}"
        elif kind in ("constant", "assoc_const", "static"):
            yield f"const {path}: {self.type(inner['type'])}"
        elif kind in ("type_alias", "assoc_type"):
            bounds = f": {self.bounds(inner['bounds'])}" if inner.get("bounds") else ""
            value = f" = {self.type(inner['type'])}" if inner["type"] else ""
            yield f"type {path}{self.generics(inner['generics'])}{bounds}{value}"
        elif kind in ("struct", "enum"):
            yield f"{kind} {path}{self.generics(inner['generics'])}"
            yield from self.fields(item, path) if kind == "struct" else self.variants(item, path)
            yield from self.impls(inner["impls"], path)
        elif kind == "trait":
            yield from self.trait(inner, path)
        else:
            yield f"{kind} {path}"

    def fields(self, item: Json, path: str) -> Iterator[str]:
        form, inner = tagged(tagged(item["inner"])[1]["kind"])
        keys = inner["fields"] if isinstance(inner, dict) else inner or []
        fields = self.visible(keys)
        for field in fields:
            yield f"field {path}::{field['name']}: {self.type(field['inner']['struct_field'])}"
        has_private = len(fields) < len(keys) or (isinstance(inner, dict) and inner["has_stripped_fields"])
        if is_exhaustive(item) and not has_private:
            yield f"all fields of {form} {path}: [{listed(sorted(field['name'] for field in fields))}]"

    def variants(self, item: Json, path: str) -> Iterator[str]:
        keys = item["inner"]["enum"]["variants"]
        for variant in self.visible(keys):
            yield f"variant {path}::{variant['name']}"
            yield from self.fields(variant, f"{path}::{variant['name']}")
        if is_exhaustive(item):
            yield f"all variants of {path}: [{listed(self.item(key)['name'] for key in keys)}]"

    def trait(self, trait: Json, path: str) -> Iterator[str]:
        def is_required(member: Json) -> bool:
            kind, inner = tagged(member["inner"])
            return not inner[{"function": "has_body", "assoc_type": "type", "assoc_const": "value"}[kind]]

        yield f"trait {path}{self.generics(trait['generics'])}: [{self.bounds(trait['bounds'])}]"
        # A hidden member is no promise, but users would have to write a required one.
        required = filter(is_required, map(self.item, trait["items"]))
        yield f"all required by {path}: [{listed(sorted(member['name'] for member in required))}]"
        if trait["is_dyn_compatible"]:
            yield f"dyn {path}"
        for member in self.visible(trait["items"]):
            yield from self.lines(member, f"{path}::{member['name']}")
        yield from self.impls(trait["implementations"], path)

    def impls(self, keys: list[int], path: str) -> Iterator[str]:
        for item in self.visible(keys):
            impl = item["inner"]["impl"]
            if impl["blanket_impl"] or impl["is_negative"]:
                continue
            members = self.visible(impl["items"])
            trait = self.path(impl["trait"]) if impl["trait"] else None
            header = f"impl{self.generics(impl['generics'])} {f'{trait} for ' if trait else ''}{self.type(impl['for'])}"
            if trait in UNSTABLE_TRAITS:
                continue
            if trait:
                yield header
                members = [member for member in members if "assoc_type" in member["inner"]]
            for member in members:
                lines = self.lines(member, member["name"] if trait else f"{path}::{member['name']}")
                is_plain = not trait and "<" not in header
                yield from (line if is_plain else f"{line} in {header}" for line in lines)

    def listing(self) -> list[str]:
        root = self.item(self.crate["root"])
        lines = set(self.module(root, root["name"]))
        # A type with no public path still reaches users through a signature.
        while unnamed := self.visible(self.mentioned - self.named):
            for item in unnamed:
                lines.update(self.lines(item, item["name"]))
        return sorted(lines)


def with_default_adversary(listing: list[str]) -> set[str]:
    """The listing and what it implies: a method of problems with any adversary is one of those with the default."""
    general = " in impl<'a, W, U, W: 'a> Problem<'a, W, U>"
    return {*listing, *(line.replace(general, " in impl<'a, W, W: 'a> Problem<'a, W>") for line in listing)}


def main() -> None:
    listing = Api(json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))).listing()
    if len(sys.argv) == 2:
        print("\n".join(listing))
        return
    released = set(Path(sys.argv[2]).read_text(encoding="utf-8").splitlines())
    if broken := sorted(released - with_default_adversary(listing)):
        sys.exit("\n  ".join(["these parts of the released API were removed or changed:", *broken]))


if __name__ == "__main__":
    main()
