"""Lists the public modules, names and signatures of the package that is on the path.

python tests/released/list_names.py > tests/released/names-0.1.0.txt
"""

import ast
import dataclasses
import importlib
import inspect
import pkgutil


def parameters_of(thing):
    """Parameter names in order, or None; `=` marks a default and `*` a keyword-only one."""
    try:
        parameters = inspect.signature(getattr(thing, "py_func", thing)).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        "*" * (one.kind is one.KEYWORD_ONLY) + one.name + "=" * (one.default is not one.empty)
        for one in parameters
        if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)
    ]


def _defined(body):
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield node.name, node
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                yield from ((part.id, node) for part in ast.walk(target) if isinstance(part, ast.Name))


def _lines(owner, body, prefix=""):
    for name, node in _defined(body):
        # A field without a default is no attribute of its class; the constructor's signature holds it.
        if name.startswith("_") or not hasattr(owner, name):
            continue
        thing = getattr(owner, name)
        is_field = prefix and dataclasses.is_dataclass(owner) and isinstance(node, ast.AnnAssign)
        if is_field:
            continue
        parameters = None if isinstance(node, ast.Assign | ast.AnnAssign) else parameters_of(thing)
        yield prefix + name + ("" if parameters is None else f"({','.join(parameters)})")
        if isinstance(node, ast.ClassDef):
            yield from _lines(thing, node.body, f"{name}.")


def main():
    import monitor

    for found in pkgutil.walk_packages(monitor.__path__, "monitor."):
        if not found.name.endswith(("__main__", "_compat")):
            module = importlib.import_module(found.name)
            print(found.name, *dict.fromkeys(_lines(module, ast.parse(inspect.getsource(module)).body)))


if __name__ == "__main__":
    main()
