"""Write the import graph of the installed PySpark as CSV: a real graph that needs no download."""

import ast
import csv
import sys
from collections.abc import Iterator
from pathlib import Path

import pyspark


def imports_in(path: Path) -> Iterator[tuple[str, str]]:
    """Each import as the module that it may name, and the module that it comes from."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from ((alias.name, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield from ((f"{node.module}.{alias.name}", node.module) for alias in node.names)


def main(output: Path) -> None:
    package = Path(pyspark.__file__).parent
    modules = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in package.rglob("*.py")
        if "examples" not in path.relative_to(package).parts
    }
    edges = {
        (module, name if name in modules else parent)
        for module, path in modules.items()
        for name, parent in imports_in(path)
        if name in modules or parent in modules
    }
    output.parent.mkdir(parents=True, exist_ok=True)
    with output.open("w", newline="") as file:
        csv.writer(file).writerows([("source", "target"), *sorted(edges)])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
