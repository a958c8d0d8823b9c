"""Merges the file, the secret files and the environment, in rising order of precedence."""

import difflib
import json
import os
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from skyrank.config.settings import Settings
from skyrank.errors import ConfigError
from skyrank.text import decode

PREFIX = "skyrank_"


def load_settings(path: Path | None = None, environ: Mapping[str, str] = os.environ) -> Settings:
    if path is None and environ.get("SKYRANK_CONFIG"):
        path = Path(environ["SKYRANK_CONFIG"])
    values = _read_toml(path) if path else {}
    variables = ((key, text) for key, text in environ.items() if key.lower().startswith(PREFIX))
    secrets = _secret_files(Path(environ.get("SKYRANK_SECRETS_DIR") or "/run/secrets"))
    for name, text in (*secrets, *variables):
        if text:  # Compose passes an unset variable as an empty one
            _override(values, name, text)
    folder = path.absolute().parent if path else Path.cwd()
    try:
        return Settings.model_validate(values, context={"folder": folder})
    except ValidationError as error:
        problems = "; ".join(map(_explain, error.errors()))
        raise ConfigError(f"{path or 'The configuration'}: {problems}") from None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(re.sub("\r\n?", "\n", decode(path.read_bytes())))
    except OSError as error:
        raise ConfigError(f"Cannot read the configuration {path}: {error.strerror}") from None
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{path} is not valid TOML: {error}") from None


def _path_of(name: str) -> list[str]:
    return name.lower().removeprefix(PREFIX).split("__")


def _secret_files(folder: Path) -> Iterator[tuple[str, str]]:
    """Files named like the variables, with or without the prefix. Others are not opened."""
    if not os.access(folder, os.R_OK | os.X_OK) or not folder.is_dir():
        return
    for file in sorted(folder.iterdir()):
        if _type_at(_path_of(file.name)) is not None and file.is_file():
            try:
                yield file.name, decode(file.read_bytes()).strip()
            except OSError as error:
                raise ConfigError(f"Cannot read the secret {file}: {error.strerror}") from None


def _override(values: dict[str, Any], name: str, text: str) -> None:
    *sections, key = path = _path_of(name)
    kind = _type_at(path)
    if kind is None:  # Kubernetes injects SKYRANK_PORT and others
        return
    if sections[-1:] == ["kafka"]:
        key = key.replace("_", ".")
    for section in sections:
        values = values.setdefault(_spelling_in(values, section), {})
        if not isinstance(values, dict):
            raise ConfigError(f"{name} sets a key under {section}, which is not a table")
    values[_spelling_in(values, key)] = _parse(name, text, kind)


def _spelling_in(table: dict[str, Any], key: str) -> str:
    """A variable's name has no case and no hyphens, but a telescope's name may."""
    return next((known for known in table if known.lower().replace("-", "_") == key), key)


def _parse(name: str, text: str, kind: Any) -> Any:
    is_list = get_origin(kind) in (tuple, list)
    if is_list and not text.lstrip().startswith("["):
        return [item.strip() for item in text.split(",")]
    if is_list or get_origin(kind) is dict or _is_section(kind):
        try:
            return json.loads(text)
        except ValueError:
            raise ConfigError(f"{name} must be a JSON list or object") from None
    return text


def _is_section(kind: Any) -> bool:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel)


def _type_at(path: Sequence[str | int]) -> Any:
    """The declared type of the key at this path, or None if there is no such key."""
    kind: Any = Settings
    for key in path:
        if get_origin(kind) is dict:
            kind = get_args(kind)[1]
        elif _is_section(kind) and key in kind.model_fields:
            kind = kind.model_fields[key].annotation
        else:
            return None
        while get_origin(kind) in (Union, UnionType, Annotated):
            kind = next(option for option in get_args(kind) if option is not NoneType)
    return kind


def _explain(problem: ErrorDetails) -> str:
    path = problem["loc"]
    where = ".".join(map(str, path))
    if problem["type"] == "extra_forbidden":
        known = list(getattr(_type_at(path[:-1]), "model_fields", ()))
        nearest = difflib.get_close_matches(str(path[-1]), known, n=1, cutoff=0.5)
        hint = f"did you mean {nearest[0]}?" if nearest else f"known keys: {', '.join(known)}"
        return f"unknown key {where} ({hint})"
    return f"{where}: {problem['msg'].removeprefix('Value error, ')}".removeprefix(": ")
