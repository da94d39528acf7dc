"""The exported names, and how each may be called."""

import enum
import inspect

import dtdgen
import gateway
import hl7db


def observe(folder):
    for package in (gateway, hl7db, dtdgen):
        for name in package.__all__:
            yield from _described(f"{package.__name__}.{name}", getattr(package, name))
    error = gateway.TranslationError([])
    yield from (f"gateway.TranslationError has {name}" for name in vars(error))


def _described(name, value):
    yield name
    if isinstance(value, enum.EnumType):
        yield from (f"{name}.{member.name} = {member.value!r}" for member in value)
    elif inspect.isclass(value):
        yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:-1])
        if hasattr(value, "_fields"):
            # Callers unpack these, so one more field would break them.
            yield f"{name} unpacks to {', '.join(value._fields)}"
            yield from _parameters(name, value)
        for key, member in vars(value).items():
            if inspect.isfunction(member) and (key == "__init__" or key[0] != "_"):
                yield from _parameters(f"{name}.{key}", member)
    elif callable(value):
        yield from _parameters(name, value)
    else:
        yield f"{name} = {value!r}"


def _parameters(name, function):
    parameters = inspect.signature(function).parameters.values()
    needed = [each.name for each in parameters if each.default is each.empty]
    yield f"{name} needs ({', '.join(needed)})"
    for position, each in enumerate(parameters):
        place = "by keyword" if each.kind is each.KEYWORD_ONLY else f"at {position}"
        default = "" if each.default is each.empty else f" = {each.default!r}"
        yield f"{name} takes {each.name}{default} {place}"
