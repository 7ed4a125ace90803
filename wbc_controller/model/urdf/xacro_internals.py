"""A script that runs xacro with bounded time and memory. It does not import this package.

The request comes as JSON on standard input, and the answer leaves as JSON on standard output.
"""

import json
import resource
import sys
from contextlib import redirect_stdout, suppress
from typing import Any

import xacro
import xacro.substitution_args


class _WatchedArguments(dict[str, str]):
    """Records the arguments that a file declares or reads, as xacro ignores a misspelt one.

    Attributes:
        asked_for: Their names.
        read: The values that were used, by name, with the latest last.
    """

    def __init__(self, values: dict[str, str]) -> None:
        super().__init__(values)
        self.asked_for: set[str] = set()
        self.read: dict[str, str] = {}

    def __contains__(self, name: object) -> bool:
        self.asked_for.add(str(name))
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self.asked_for.add(name)
        self.read.pop(name, None)
        self.read[name] = value = super().__getitem__(name)
        return value


class _UnknownPackage(BaseException):
    """A `BaseException`, so that it passes xacro's handlers, which catch every `Exception`."""


def _expand(request: dict[str, Any]) -> dict[str, Any]:
    def find(package: str) -> str:
        if package not in request["packages"]:
            raise _UnknownPackage(package)
        return str(request["packages"][package])

    # xacro resolves $(find ...) through ROS alone, and offers no hook to do otherwise.
    xacro.substitution_args._eval_find = xacro.substitution_args._eval_dict["find"] = find
    arguments = _WatchedArguments(request["arguments"])
    try:
        xacro.init_stacks(request["path"])
        document = xacro.parse(request["text"])
        xacro.process_doc(document, mappings=arguments)
        urdf = document.toxml()
    except _UnknownPackage as error:
        return {"unknown_package": str(error)}
    except Exception as error:  # Macros evaluate Python, which can raise anything.
        if isinstance(getattr(error, "exc", error), MemoryError):
            sys.exit(1)
        return {"error": _describe(error), "place": _find_place(), "values": arguments.read}
    if len(urdf) > request["max_length"]:
        return {"error": f"it expands past the limit of {request['max_length'] // 2**20} MiB"}
    return {"urdf": urdf, "asked_for": sorted(arguments.asked_for), "files": xacro.all_includes}


def _describe(error: Exception) -> str:
    cause = getattr(error, "exc", None)
    if isinstance(cause, OSError):  # xacro's own text says it twice.
        return f"cannot read {cause.filename}: {cause.strerror}"[:1000]
    return (" ".join(str(error).split()) or type(error).__name__)[:1000]


def _find_place() -> str:
    """Name the included file and the macro in which xacro stopped."""
    places = [f" in {file}" for file in xacro.filestack[1:][-1:]]
    for macro in xacro.macrostack[-1:]:
        places.append(f" in the macro {macro.body.getAttribute('name')} of {macro.history[-1][-1]}")
    return ",".join(places)


def _main() -> None:
    request = json.load(sys.stdin)
    limits = {resource.RLIMIT_CPU: request["max_seconds"], resource.RLIMIT_AS: request["max_bytes"]}
    for kind, limit in limits.items():
        with suppress(ValueError):  # A lower one is already set.
            resource.setrlimit(kind, (limit, limit))
    with redirect_stdout(sys.stderr):
        answer = _expand(request)
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    _main()
