"""Writes Rust that names every public item of a release, with its signature, fields and traits.

    RUSTC_BOOTSTRAP=1 RUSTDOCFLAGS="-Z unstable-options --output-format json" \\
        cargo doc --workspace --no-deps --lib              # in a checkout of the release
    python scripts/list_public_api.py TARGET/doc tests/release/api

The result compiles for as long as the release's API stands. It is made once and never edited.
"""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Json = dict[str, Any]

# Where users find other crates' items. Rustdoc knows only the private places of their definitions.
FOREIGN = {
    "Module": "burn::module::Module",
    "ModuleOptimizer": "burn::optim::ModuleOptimizer",
    "GradientsParams": "burn::optim::GradientsParams",
    "Optimizer": "burn::optim::Optimizer",
    **{name: f"burn::tensor::{name}" for name in ["Tensor", "Int", "Device"]},
    **{name: f"burn::train::{name}" for name in ["TrainStep", "InferenceStep", "TrainOutput", "ClassificationOutput"]},
    **{name: f"clap::{name}" for name in ["Args", "ValueEnum"]},
    **{name: f"std::collections::{name}" for name in ["BTreeMap", "BTreeSet"]},
    **{name: f"std::ops::{name}" for name in ["Range", "RangeInclusive", "Index", "IndexMut"]},
    "Serialize": "serde::Serialize",
    "Hdf5Error": "rust_hdf5::Hdf5Error",
    "ZipError": "zip::result::ZipError",
    "Param": "burn::module::Param",
    "OsStr": "std::ffi::OsStr",
}
PRELUDE = """Box Vec String Option Iterator IntoIterator ExactSizeIterator FromIterator Fn FnMut FnOnce
    Send Sync Sized Clone Copy Default PartialEq Eq PartialOrd Ord AsRef Into From TryFrom ToString""".split()
CHECKED_TRAITS = """Clone Copy Default PartialEq Eq PartialOrd Ord Hash Debug Display Error FromStr From TryFrom
    Send Sync Iterator Serialize Args ValueEnum Module TrainStep InferenceStep Index IndexMut""".split()


class Crate:
    """One crate's rustdoc, and the public paths of its items."""

    def __init__(self, file: Path) -> None:
        self.name = file.stem
        self.doc: Json = json.loads(file.read_text())
        self.paths: list[tuple[str, Json | None]] = list(self.walk(self.item(self.doc["root"]), self.name))

    def item(self, number: int) -> Any:
        return self.doc["index"].get(str(number))

    def origin(self, number: int) -> tuple[str, ...]:
        return tuple(self.doc["paths"][str(number)]["path"])

    def walk(self, module: Json, prefix: str) -> Iterator[tuple[str, Json | None]]:
        for item in map(self.item, module["inner"]["module"]["items"]):
            name = item["name"]
            if "use" in item["inner"]:
                name, item = item["inner"]["use"]["name"], self.item(item["inner"]["use"]["id"])
            yield f"{prefix}::{name}", item
            if item and "module" in item["inner"]:
                yield from self.walk(item, f"{prefix}::{name}")


class Writer:
    """Spells one crate's items as Rust."""

    def __init__(self, crate: Crate, public: dict[tuple[str, ...], str]) -> None:
        self.crate, self.public, self.self_type = crate, public, ""

    def path(self, path: Json) -> str:
        origin = self.crate.origin(path["id"])
        last = origin[-1]
        known = self.public.get(origin) or self.public.get((origin[0], last))
        if known:
            name = known
        elif origin[0] in ("std", "core", "alloc") and last not in FOREIGN:
            name = last if last in PRELUDE else f"std::{origin[1]}::{last}"
        else:
            name = FOREIGN[last]
        return name + self.arguments(path.get("args"))

    def arguments(self, arguments: Json | None) -> str:
        if not arguments:
            return ""
        if call := arguments.get("parenthesized"):
            return f"({', '.join(map(self.type, call['inputs']))}){self.output(call)}"
        angled = arguments["angle_bracketed"]
        given = [
            self.type(each["type"]) if "type" in each else each.get("lifetime") or each["const"]["expr"]
            for each in angled["args"]
        ]
        for each in angled["constraints"]:
            binding = each["binding"]
            is_bound = "constraint" in binding
            value = self.bounds(binding["constraint"]) if is_bound else self.type(binding["equality"]["type"])
            given.append(f"{each['name']}{':' if is_bound else ' ='} {value}")
        return f"<{', '.join(given)}>" if given else ""

    def bounds(self, bounds: list[Json]) -> str:
        def bound(each: Json) -> str:
            if "outlives" in each:
                return each["outlives"]
            trait = each["trait_bound"]
            return ("?" if trait["modifier"] == "maybe" else "") + self.path(trait["trait"])

        return " + ".join(bound(each) for each in bounds if "use" not in each)

    def output(self, signature: Json) -> str:
        return f" -> {self.type(signature['output'])}" if signature["output"] else ""

    def type(self, spelt: Json) -> str:
        ((kind, value),) = spelt.items()
        match kind:
            case "resolved_path":
                return self.path(value)
            case "generic" | "primitive":
                return self.self_type if value == "Self" else value
            case "tuple":
                return f"({''.join(self.type(each) + ', ' for each in value)})"
            case "slice":
                return f"[{self.type(value)}]"
            case "array":
                return f"[{self.type(value['type'])}; {value['len']}]"
            case "borrowed_ref":
                target = self.type(value["type"])
                target = f"({target})" if " + " in target and target.startswith(("dyn", "impl")) else target
                return f"&{value['lifetime'] or ''} {'mut ' * value['is_mutable']}{target}".replace("& ", "&", 1)
            case "impl_trait":
                return f"impl {self.bounds(value)}"
            case "dyn_trait":
                return "dyn " + " + ".join(self.path(each["trait"]) for each in value["traits"])
            case "function_pointer":
                inputs = ", ".join(self.type(each[1]) for each in value["sig"]["inputs"])
                return f"fn({inputs}){self.output(value['sig'])}"
            case "qualified_path":
                return f"{self.type(value['self_type'])}::{value['name']}"
        raise ValueError(kind)

    def generics(self, *all_generics: Json) -> tuple[list[str], str]:
        """The parameters, lifetimes first, and the `where` clause."""
        lifetimes, others, clauses = [], [], []
        for generics in all_generics:
            for each in generics["params"]:
                ((kind, value),) = each["kind"].items()
                if kind == "lifetime":
                    lifetimes.append(each["name"])
                elif kind == "const":
                    others.append(f"const {each['name']}: {self.type(value['type'])}")
                elif not value["is_synthetic"]:
                    others.append(f"{each['name']}: {self.bounds(value['bounds'])}".removesuffix(": "))
            for each in (clause["bound_predicate"] for clause in generics["where_predicates"]):
                clauses.append(f"{self.type(each['type'])}: {self.bounds(each['bounds'])}")
        return lifetimes + others, f" where {', '.join(clauses)}" if clauses else ""

    def call(self, callee: str, function: Json, *outer: Json, extra: str = "") -> str:
        """A function of the same signature that calls `callee`."""
        parameters, where = self.generics(*outer, function["generics"])
        parameters += [extra] if extra else []
        types = [self.type(spelt) for _, spelt in function["sig"]["inputs"]]
        names = [f"a{position}" for position in range(len(types))]
        output = self.output(function["sig"])
        if function["sig"]["inputs"][:1] and function["sig"]["inputs"][0][0] == "self" and types[0][0] == "&":
            # A free function has no `self` for elided lifetimes to follow.
            if types[0][1] != "'":
                parameters.insert(0, "'s")
                types[0] = "&'s " + types[0][1:]
                output = re.sub("&(?!')", "&'s ", output.replace("'_", "'s"))
        inputs = ", ".join(f"{name}: {spelt}" for name, spelt in zip(names, types, strict=True))
        generic = f"<{', '.join(parameters)}>" if parameters else ""
        return f"const _: () = {{ fn f{generic}({inputs}){output}{where} {{ {callee}({', '.join(names)}) }} }};"

    def lines(self, path: str, item: Json) -> Iterator[str]:
        ((kind, value),) = item["inner"].items()
        if kind == "function":
            yield self.call(path, value)
        elif kind in ("constant", "static"):
            yield f"const _: () = {{ fn f() {{ let _: &{self.type(value['type'])} = &{path}; }} }};"
        elif kind == "trait":
            self.self_type = "T"
            for member in map(self.crate.item, value["items"]):
                if "function" in member["inner"]:
                    yield self.call(f"{path}::{member['name']}", member["inner"]["function"], extra=f"T: {path}")
        elif kind in ("struct", "enum"):
            yield from self.data_type(path, value)

    def data_type(self, path: str, value: Json) -> Iterator[str]:
        parameters, _ = self.generics(value["generics"])
        names = [each["name"] for each in value["generics"]["params"]]
        generic, spelt = (f"<{', '.join(parameters)}>", f"{path}<{', '.join(names)}>") if names else ("", path)
        self.self_type = spelt
        checks = [
            f"let _ = matches!(x, {path}::{self.crate.item(n)['name']} {{ .. }});" for n in value.get("variants", [])
        ]
        shape = value.get("kind")
        fields = shape.get("tuple") or shape.get("plain", {}).get("fields", []) if isinstance(shape, dict) else []
        for field in (self.crate.item(number) for number in fields if number is not None):
            checks.append(f"let _: &{self.type(field['inner']['struct_field'])} = &x.{field['name']};")
        traits = []
        for block in (self.crate.item(number)["inner"]["impl"] for number in value["impls"]):
            if block["blanket_impl"] or block["is_negative"] or block["for"].get("resolved_path") is None:
                continue
            if block["trait"] is None:
                yield from self.methods(path, block)
            elif not names and self.type(block["for"]) == path and self.is_checked(block):
                traits.append(re.sub("&(?!')", "&'static ", self.path(block["trait"])))
        if traits:
            checks.append(f"fn has<T: {' + '.join(traits)}>() {{}} has::<{path}>();")
        if checks:
            yield f"const _: () = {{ fn f{generic}(x: &{spelt}) {{\n    " + "\n    ".join(checks) + "\n} };"

    def is_checked(self, block: Json) -> bool:
        origin = self.crate.origin(block["trait"]["id"])
        return not block["generics"]["params"] and (origin[-1] in CHECKED_TRAITS or origin[0].startswith("fcnet"))

    def methods(self, path: str, block: Json) -> Iterator[str]:
        outer, self.self_type = self.self_type, self.type(block["for"])
        for member in map(self.crate.item, block["items"]):
            callee = f"{path}::{member['name']}"
            if "function" in member["inner"]:
                yield self.call(callee, member["inner"]["function"], block["generics"])
            else:
                yield f"const _: {self.type(member['inner']['assoc_const']['type'])} = {callee};"
        self.self_type = outer


def main(documentation: Path, out: Path) -> None:
    crates = [Crate(file) for file in sorted(documentation.glob("fcnet*.json"))]
    public: dict[tuple[str, ...], str] = {}
    for crate in crates:
        for path, item in crate.paths:
            if item and str(item["id"]) in crate.doc["paths"]:
                public.setdefault(crate.origin(item["id"]), path)
                public.setdefault((crate.name, item["name"]), path)
    out.mkdir(parents=True, exist_ok=True)
    for crate in crates:
        lines = [f"const _: () = {{ use {path}; }};" for path, _ in crate.paths]
        for path, item in {item["id"]: (path, item) for path, item in crate.paths if item}.values():
            lines += Writer(crate, public).lines(path, item)
        if lines:
            header = f"// Generated by scripts/list_public_api.py from the release's {crate.name}. Never edit it.\n"
            (out / f"{crate.name.removeprefix('fcnet_')}.rs").write_text(header + "\n".join(lines) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
