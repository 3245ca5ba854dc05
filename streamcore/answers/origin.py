"""Lets an answer remember which daemon gave out its id, and stay the tuple that it is."""

from typing import Any, TypeVar, cast

Answer = TypeVar("Answer")


def with_attributes(fields: type[Answer]) -> type[Answer]:
    """Remake a named tuple so that it can hold attributes, which count for neither its length nor its equality.

    A subclass could hold them too, but answers from a daemon would then have another type than the library's.
    """
    members = {name: value for name, value in vars(fields).items() if name != "__slots__"}

    def _replace(self: Any, /, **changes: Any) -> Any:
        return from_instance(members["_replace"](self, **changes), self.instance)

    return cast(type[Answer], type(fields.__name__, (tuple,), members | dict.fromkeys(_COPIERS, _replace)))


_COPIERS = "_replace", "__replace__"


def from_instance(answer: Answer, instance: str | None) -> Answer:
    """Note where the answer came from, for its `instance` property."""
    if instance is not None:
        vars(answer)["instance"] = instance
    return answer
