"""Typed settings: reading them from YAML, overriding them, and explaining what is wrong."""

import copy
import difflib
import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from sewer_ray.errors import InputError
from sewer_ray.storage.folder import read_file

MAX_YAML_BYTES = 1_000_000
MAX_YAML_DEPTH = 20
MAX_YAML_VALUES = 100_000

log = logging.getLogger(__name__)


class Settings(BaseModel):
    """Immutable, hashable where its fields are, and strict about unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


SettingsType = TypeVar("SettingsType", bound=BaseModel)


def validate(kind: type[SettingsType], values: Any, source: str) -> SettingsType:
    """Build `kind`, or raise an error that lists each bad key with its value and the fix."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        problems = [_explain(kind, problem) for problem in error.errors()[:10]]
        raise InputError(f"{source}: " + "\n  ".join(dict.fromkeys(problems))) from None


def read_yaml(location: str, as_text: bool = False) -> dict[str, Any]:
    """Read a file of keys and values, in UTF-8, UTF-16 or Windows-1252.

    With `as_text`, each value stays as it was typed, for the caller to interpret.
    """
    data = read_file(location, MAX_YAML_BYTES)
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        # Keys and numbers are ASCII, so the code page can only touch names and comments.
        text = data.decode("cp1252", errors="replace")
        log.warning(
            "%s is not UTF-8, so it was read as Windows-1252. If a name in it looks wrong, "
            "save it as UTF-8.",
            location,
        )
    values = parse_yaml(_as_plain_yaml(text), location, as_text)
    if not isinstance(values, dict):
        raise InputError(f"{location} holds no settings. Write it as YAML lines of `key: value`.")
    return values


def parse_yaml(text: str, source: str, as_text: bool = False) -> Any:
    try:
        _check_size(text, source)
        return yaml.load(text, _TextLoader if as_text else _Loader)
    except (yaml.YAMLError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(
            f"{source}{line}: {problem}. Write valid YAML, indented with spaces."
        ) from None


def dump_yaml(values: Mapping[str, Any]) -> bytes:
    return yaml.safe_dump(
        dict(values), sort_keys=False, allow_unicode=True, default_flow_style=None, width=100
    ).encode()


def apply_overrides(values: Mapping[str, Any], overrides: Iterable[str]) -> dict[str, Any]:
    """Return `values` with each `key.path=value` of `--set` applied."""
    for override in overrides:
        path, equals, text = override.partition("=")
        keys = path.strip().split(".")
        if not equals or not all(keys) or len(keys) > MAX_YAML_DEPTH:
            raise InputError(
                f"--set {override[:80]}: write key.path=value, such as pipe.length_m=60."
            )
        values = overlay(values, nest(keys, parse_yaml(text, f"--set {path}")))
    return dict(values)


def given_settings(settings: Mapping[str, Any] | None) -> dict[str, Any]:
    """A caller's `settings`, nested. A key may be a path, such as `pipe.length_m`."""
    if not isinstance(settings, Mapping | None):
        raise InputError(
            f"--set is {str(settings)[:80]}. Give a mapping, as in --set pipe.length_m=60."
        )
    values: dict[str, Any] = {}
    for path, value in (settings or {}).items():
        values = overlay(values, nest(str(path).split("."), value))
    return values


def nest(keys: list[str], value: Any) -> dict[str, Any]:
    for key in reversed(keys):
        value = {key: value}
    return value


def defaults_of(settings: BaseModel) -> dict[str, Any]:
    """The default of each setting, in the shape of `settings`, for `storage.runs.open_run`."""

    def below(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: below(each) for key, each in value.items()}
        return defaults_of(value) if isinstance(value, BaseModel) else None

    def default(field: FieldInfo) -> Any:
        value = None if field.is_required() else field.get_default(call_default_factory=True)
        return to_jsonable_python(value)

    fields = type(settings).model_fields
    return {name: below(getattr(settings, name)) or default(fields[name]) for name in fields}


def overlay(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Merge nested mappings; anything else in `changes` replaces what `base` has."""
    merged = copy.deepcopy(dict(base))
    for key, value in changes.items():
        both = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = overlay(merged[key], value) if both else value
    return merged


def suggestion(word: str, choices: Iterable[str]) -> str:
    close = difflib.get_close_matches(word.lower(), list(choices), n=1)
    return f" Did you mean {close[0]}?" if close else ""


def _as_plain_yaml(text: str) -> str:
    """Undo what copying from a web page and the tab key do, keeping the numbers of the lines."""
    text = re.sub(r"(?m)^```\w*", "", text.replace("\N{NO-BREAK SPACE}", " "))
    if re.search(r"(?m)^ +[^\s#]", text):  # Beside spaces, a tab's width is anyone's guess.
        return text
    return re.sub(r"(?m)^\t+", lambda tabs: "  " * len(tabs[0]), text)


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        # PyYAML would keep the last of two equal keys without a word.
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"the key {key.value} appears twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


# YAML 1.1 reads 1e-5 as text.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)


class _TextLoader(_Loader):
    def resolve(self, kind: Any, value: Any, implicit: Any) -> str:
        tag = super().resolve(kind, value, implicit)
        is_guess = kind is yaml.ScalarNode and not tag.endswith((":null", ":merge"))
        return self.DEFAULT_SCALAR_TAG if is_guess else tag

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        # Between braces, YAML splits `per_m: 4,50` into `per_m: 4` and a key 50 with no value.
        pairs = node.value[:1]
        for key, value in node.value[1:]:
            before = pairs[-1][1]
            touches = (
                isinstance(before.value, str) and key.start_mark.index == before.end_mark.index + 1
            )
            if node.flow_style and touches and value.value == "" and str(key.value)[:1].isdigit():
                before.value, before.end_mark = f"{before.value},{key.value}", key.end_mark
            else:
                pairs.append((key, value))
        node.value = pairs
        return super().construct_mapping(node, deep)


def _check_size(text: str, source: str) -> None:
    """Walk the parser's events, counting what each alias expands to, before building anything."""
    open_nodes: list[tuple[str | None, int]] = []
    anchored: dict[str | None, int] = {}
    total = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append((event.anchor, total))
            anchored[event.anchor] = MAX_YAML_VALUES  # An alias inside its own anchor never ends.
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_nodes.pop()
            anchored[anchor] = total - before
        total += anchored.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(open_nodes) > MAX_YAML_DEPTH or total > MAX_YAML_VALUES:
            raise InputError(
                f"{source} nests deeper than {MAX_YAML_DEPTH} levels or expands to more than "
                f"{MAX_YAML_VALUES:,} values. Check that it is the right file."
            )


def _explain(kind: type[BaseModel], problem: Mapping[str, Any]) -> str:
    path = ".".join(str(part) for part in problem["loc"] if part != "[key]")
    if problem["type"] == "extra_forbidden":
        *parents, key = problem["loc"]
        known = _keys_under(kind, parents)
        homes = [name for name in known if key in _keys_under(kind, [*parents, name])]
        if homes:
            return f"{path} is not a setting. Did you mean {homes[0]}.{key}?"
        hint = suggestion(str(key), known) or f" The settings here are: {', '.join(known)}."
        return f"{path} is not a setting.{hint}"
    if problem["type"] == "missing":
        return f"{path} is missing. Add it."
    message = problem["msg"].removeprefix("Value error, ").rstrip(".")
    value = problem["input"]
    if problem["type"].endswith("_parsing") and re.fullmatch(r"-?\d+,\d+", str(value)):
        message += "; write a decimal point and no thousands separator"
    if value is None:
        return f"{path} is empty. Give it a value, or leave it out."
    if isinstance(value, Mapping):
        return f"{path}: {message}." if path else f"{message}."
    return f"{path} is {str(value)[:80]}: {message[0].lower()}{message[1:]}."


def _keys_under(kind: type[BaseModel], path: list[str | int]) -> list[str]:
    kinds = [kind]
    for part in path:
        fields = [each.model_fields[part] for each in kinds if part in each.model_fields]
        kinds = [inner for field in fields for inner in _models_in(field.annotation)] or kinds
    return list(dict.fromkeys(key for each in kinds for key in each.model_fields))


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
