"""`frsg-mpi example`"""

import tomllib
from argparse import Namespace
from importlib.resources import files
from pathlib import Path

from frsg_mpi.errors import InputError, choose
from frsg_mpi.parallel.launch import launched_rank


def examples() -> dict[str, str]:
    """The text of each built-in case, whose first line says what it is."""
    paths = sorted((path for path in (files("frsg_mpi") / "cases").iterdir() if path.name.endswith(".toml")), key=str)
    return {path.name.removesuffix(".toml"): path.read_text(encoding="utf-8") for path in paths}


def write_example(name: str, folder: Path) -> list[Path]:
    """The case and the files that it names. Nothing is written if any of them would replace another file."""
    case = tomllib.loads(examples()[name])
    names = [
        f"{name}.toml",
        *(table["file"] for table in (case["mesh"], *case.get("data", {}).values()) if "file" in table),
    ]
    contents = {folder / own: (files("frsg_mpi") / "cases" / own).read_bytes() for own in names}
    try:
        for path, content in contents.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path} is already here, with other content; move it away first")
        for path, content in contents.items():
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror}); change to a directory of your own") from None
    return list(contents)


def main(options: Namespace) -> None:
    texts = examples()
    if launched_rank() > 0:
        return
    if options.name is None:
        print("\n".join(f"{name:16}{text.splitlines()[0].lstrip('# ')}" for name, text in texts.items()))
        return
    name = choose("example", options.name.removesuffix(".toml"), texts)
    for path in write_example(name, Path()):
        print(f"wrote {path}")
