"""Translate the kernels from Cython to C, in one process. The build runs this.

Most of a Cython run is its start, so one process for all files takes a sixth of the time of one
for each. A C file that is newer than all that it depends on is left alone, and is then not
compiled again.
"""

import argparse
import sys
from pathlib import Path

from Cython.Build.Dependencies import create_dependency_tree
from Cython.Compiler import Main, Options

DIRECTIVES = {
    "language_level": 3,
    "infer_types": True,
    "cdivision": True,
    "cpow": True,
    "auto_pickle": False,
    "freethreading_compatible": True,
    # Plain builtin functions, which spare each module the code of Cython's own kind.
    "binding": False,
}


def escaped(path: str | Path) -> str:
    """For a list of dependencies in make's syntax."""
    return Path(path).as_posix().replace("$", "$$").replace("#", "\\#").replace(" ", "\\ ")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sources", nargs="+", type=Path)
    parser.add_argument("--targets", nargs="+", type=Path)
    parser.add_argument("--depfile", type=Path)
    args = parser.parse_args()

    tree, read, failed = create_dependency_tree(), set(), False
    for source, target in zip(args.sources, args.targets, strict=True):
        needs = {*tree.all_dependencies(str(source)), __file__, Main.__file__}
        read |= needs
        newest = max(Path(file).stat().st_mtime_ns for file in needs)
        if target.exists() and target.stat().st_mtime_ns > newest:
            continue
        options = Options.CompilationOptions(
            Options.default_options, output_file=str(target), compiler_directives=DIRECTIVES
        )
        if Main.compile_single(str(source), options, None).num_errors:
            target.unlink(missing_ok=True)
            failed = True
    args.depfile.write_text(f"{escaped(args.targets[0])}: {' '.join(map(escaped, sorted(read)))}\n")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
