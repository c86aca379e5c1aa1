"""`init`: a commented spec and the synthetic data, ready to run."""

from importlib.resources import files
from pathlib import Path

from mortcli.data.synthetic import example_files
from mortcli.errors import InputError


def write_example(folder: Path) -> Path:
    """Write the example, and return its spec's path.

    Refuses to replace a file that differs from what it would write.
    """
    spec = folder / "spec.yaml"
    specs = {spec: "example.yaml", folder / "scheme.yaml": "example-scheme.yaml"}
    texts = {path: files("mortcli").joinpath(name).read_text(encoding="utf-8") for path, name in specs.items()}
    texts |= {folder / "data" / name: text for name, text in example_files().items()}
    try:
        for path, text in texts.items():
            if path.exists() and path.read_bytes() != text.encode():
                raise InputError(f"{path} already exists, and would be replaced. Move it, or give another folder.")
        for path, text in texts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(text.encode())
    except OSError as error:
        raise InputError(f"Cannot write the example in {folder}: {error.strerror}. Give another folder.") from error
    return spec
