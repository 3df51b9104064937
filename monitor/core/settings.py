"""What every section of the configuration shares: strictness, relative paths and secrets."""

import os
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, SecretStr, ValidationInfo


class Settings(BaseModel):
    """A section of `stations.toml`. The docstring under each field is its description."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


def _from_config_folder(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", ""), path.expanduser())


def _resolve_secret(secret: SecretStr, info: ValidationInfo) -> SecretStr:
    scheme, _, name = secret.get_secret_value().partition(":")
    if scheme == "env":
        if not os.environ.get(name):
            raise ValueError(f"the environment variable {name} is not set")
        return SecretStr(os.environ[name])
    if scheme == "credential":
        if "CREDENTIALS_DIRECTORY" not in os.environ:
            raise ValueError(f"no systemd credentials here; add LoadCredential={name} to the unit")
        path = Path(os.environ["CREDENTIALS_DIRECTORY"], name)
    elif scheme == "file":
        path = _from_config_folder(Path(name), info)
    else:
        return secret
    try:
        return SecretStr(path.read_text(encoding="utf-8-sig").strip())
    except OSError as error:
        raise ValueError(f"cannot read the secret in {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise ValueError(f"the secret in {path} is not UTF-8 text") from None


ConfigPath = Annotated[Path, AfterValidator(_from_config_folder)]
"""A path that starts at the configuration file when it is relative."""

Secret = Annotated[SecretStr, AfterValidator(_resolve_secret)]
"""`env:NAME`, `file:PATH`, `credential:NAME` (systemd), or else the value itself."""
