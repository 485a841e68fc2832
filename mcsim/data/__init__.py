"""Reading people's files. `docs/data-files.md` describes what is accepted."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mcsim.data.series import read_series as read_series
else:  # Imported on first use, so that the package's light modules stay light.
    __all__ = ["read_series"]

    def __getattr__(name: str) -> Any:
        if name != "read_series":
            raise AttributeError(f"module 'mcsim.data' has no attribute {name!r}")
        from mcsim.data.series import read_series

        return read_series
