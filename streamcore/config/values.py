"""Types for settings that people write with a unit, or that must stay out of logs."""

from streamcore.errors import InputError
from streamcore.text.durations import parse_duration
from streamcore.text.sizes import parse_size


class BadSetting(InputError):
    """A section's complaint about one of its keys. The loader adds where that key was written."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


class Duration(float):
    """Seconds, written as a number or as `500ms`, `30s`, `5m`, `12h` or `7d`."""

    @classmethod
    def parse(cls, value: str | float) -> "Duration":
        """Read a setting, or raise an InputError."""
        return cls(0 if value in (0, "0", "0s", "0ms") else parse_duration(value, "the value"))


class Size(int):
    """Bytes, written as a number or as `64KB`, `32MB` or `1GB`, in powers of 1024."""

    @classmethod
    def parse(cls, value: object) -> "Size":
        """Read a setting, or raise an InputError."""
        return cls(parse_size(str(value)))


class Secret:
    """Text that shows itself only through `reveal`."""

    def __init__(self, text: str) -> None:
        self._text = text

    @classmethod
    def parse(cls, value: object) -> "Secret":
        """Read a setting, or raise an InputError."""
        if not isinstance(value, str):
            raise InputError("a secret must be text")
        return cls(value)

    def reveal(self) -> str:
        """The text itself."""
        return self._text

    def __repr__(self) -> str:
        return "<secret>"
