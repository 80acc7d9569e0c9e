"""The ``multistrat-lab`` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

FIRST_PAGE = "00-welcome.ipynb"


def _book() -> Path:
    """Find the chapters: inside the package in a wheel, and beside it in a checkout."""
    here = Path(__file__).resolve().parent
    return here / "book" if (here / "book").is_dir() else here.parents[1] / "book"


def copy_chapters(folder: Path) -> list[Path]:
    """Copy whatever the folder lacks, and list the files kept that differ from the book's."""
    book, differing = _book(), []
    for source in sorted(book.rglob("*")):
        name = source.relative_to(book)
        is_hidden = any(part.startswith((".", "_")) for part in name.parts)
        if source.is_dir() or is_hidden or source.suffix == ".py":
            continue
        target, content = folder / name, source.read_bytes()
        target.parent.mkdir(parents=True, exist_ok=True)
        if not os.path.lexists(target):
            _write_new(target, content)
        elif not target.is_file() or target.read_bytes() != content:
            differing.append(name)
    return differing


def _write_new(target: Path, content: bytes) -> None:
    file = target.open("xb")
    try:
        with file:
            file.write(content)
    except BaseException:
        # Half a notebook would be taken for a student's edit, and kept, ever after.
        target.unlink()
        raise


def _serve(folder: Path, options: Sequence[str]) -> None:
    """Start JupyterLab with its own defaults for safety: a login token, and this computer only."""
    from jupyterlab.labapp import main as run_lab

    page = f"--LabApp.default_url=/lab/tree/{FIRST_PAGE}"
    run_lab([f"--ServerApp.root_dir={folder}", page, *options])  # type: ignore[no-untyped-call]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="multistrat-lab", description="Work through the book.")
    commands = parser.add_subparsers(dest="command", required=True)
    summary = (
        "copy the chapters to a folder, keeping any already there, and open them in JupyterLab"
    )
    opener = commands.add_parser("open", help=summary, description=summary)
    opener.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default="multistrat-book",
        metavar="DIR",
        help="the working folder (default: %(default)s)",
    )
    opener.add_argument("--port", type=int, help="the port to serve on")
    opener.add_argument("--no-browser", action="store_true", help="only print the address")
    opener.add_argument("--allow-root", action="store_true", help="run as root, as in a container")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    given = _parser().parse_args(arguments)
    folder = given.folder.expanduser().resolve()
    try:
        differing = copy_chapters(folder)
    except OSError as error:
        print(
            f"Cannot copy the chapters to {folder}: {error}. Try another folder.", file=sys.stderr
        )
        return 1
    for name in differing:
        print(f"Kept your {name}. To get the book's version, rename yours and run this again.")
    print(f"Opening the chapters in {folder}", flush=True)

    options = [] if given.port is None else [f"--port={given.port}"]
    options += ["--no-browser"] * given.no_browser + ["--allow-root"] * given.allow_root
    _serve(folder, options)
    return 0
