"""Bundle the runtime libraries that a wheel needs, and add their licences to it.

The texts come from where the compiler's runtime is installed, so that they match the copy.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

GCC_RUNTIME = "GPL-3.0-or-later WITH GCC-exception-3.1"
LLVM_RUNTIME = "Apache-2.0 WITH LLVM-exception"
# Licence files, separated as in PATH, for a system that keeps them elsewhere.
VARIABLE = "FASTCSD_RUNTIME_LICENSES"
# GCC's OpenMP runtime on Windows, and the two libraries that it loads.
WINDOWS_LIBRARIES = "libgomp-1.dll", "libgcc_s_seh-1.dll", "libwinpthread-1.dll"


def module(*words: object) -> None:
    scripts = os.path.dirname(sys.executable)  # which may hold patchelf
    environment = os.environ | {"PATH": scripts + os.pathsep + os.environ["PATH"]}
    subprocess.run([sys.executable, "-m", *map(str, words)], check=True, env=environment)


def compiler_prefix() -> Path:
    return Path(shutil.which(os.getenv("CC", "gcc")) or "/usr/bin/gcc").parents[1]


def bundle(wheel: Path, folder: Path) -> None:
    if sys.platform == "win32":
        module("delvewheel", "repair", "--add-path", compiler_prefix() / "bin", "-w", folder, wheel)
    elif sys.platform == "darwin":
        module("delocate.cmd.delocate_wheel", "-w", folder, wheel)
    else:
        module("auditwheel", "repair", "--strip", "-w", folder, wheel)


def msys2_licences(prefix: Path) -> list[Path]:
    """Ask pacman, since MSYS2 moves the libraries and their licences between packages."""
    root = prefix.parent

    def pacman(*words: str) -> list[str]:
        command = [shutil.which("pacman", path=root / "usr/bin") or "pacman", *words]
        return subprocess.check_output(command, text=True).splitlines()

    packages = pacman("-Qqo", *(f"/{prefix.name}/bin/{name}" for name in WINDOWS_LIBRARIES))
    owned = (root / name.lstrip("/") for name in pacman("-Qql", *sorted(set(packages))))
    return [file for file in owned if "licenses" in file.relative_to(root).parts and file.is_file()]


def licence_files(is_llvm: bool) -> list[Path]:
    if named := os.getenv(VARIABLE):
        return [Path(name) for name in named.split(os.pathsep)]
    if sys.platform == "win32":
        places = [msys2_licences(compiler_prefix())]
    elif is_llvm:
        places = []
    else:  # Debian; Red Hat, as in manylinux
        places = [
            [Path("/usr/share/doc/libgomp1/copyright"), Path("/usr/share/common-licenses/GPL-3")],
            [Path("/usr/share/licenses/libgcc", name) for name in ("COPYING3", "COPYING.RUNTIME")],
        ]
    for files in places:
        if files and all(file.is_file() for file in files):
            return files
    raise SystemExit(f"the OpenMP runtime's licence was not found; name its files in {VARIABLE}")


def add_licences(tree: Path) -> None:
    libraries = [path.name for path in tree.rglob("lib*omp*")]
    if sys.platform == "darwin":
        if libraries:
            raise SystemExit(
                "a second libomp ends PyTorch's process; build with plain_threads=true"
            )
        return
    if len(libraries) != 1:
        raise SystemExit(f"the wheel must hold one OpenMP runtime, but holds {libraries}")
    is_llvm, (info,) = "gomp" not in libraries[0], tree.glob("*.dist-info")
    (folder := info / "licenses" / "openmp-runtime").mkdir(parents=True)
    fields = f"License-Expression: MIT AND {LLVM_RUNTIME if is_llvm else GCC_RUNTIME}\n"
    for file in licence_files(is_llvm):
        name = f"{file.parent.name}-{file.name}"  # two packages may use the same name
        shutil.copyfile(file, folder / name)
        fields += f"License-File: {folder.name}/{name}\n"
    metadata = (info / "METADATA").read_text("utf-8")
    before, found, after = metadata.partition("License-Expression: MIT\n")
    if not found:
        raise SystemExit("the wheel's metadata do not name the MIT licence")
    (info / "METADATA").write_text(before + fields + after, "utf-8", newline="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wheel", type=Path)
    parser.add_argument("destination", type=Path)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        bundle(args.wheel, folder := Path(name))
        module("wheel", "unpack", *folder.glob("*.whl"), "-d", folder / "tree")
        (tree,) = (folder / "tree").iterdir()
        add_licences(tree)
        args.destination.mkdir(parents=True, exist_ok=True)
        module("wheel", "pack", tree, "-d", args.destination)


if __name__ == "__main__":
    main()
