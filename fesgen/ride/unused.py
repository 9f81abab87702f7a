"""Finds the given keys that have no effect, and says for each why, and what would make it act."""

import re
from collections.abc import Iterable, Iterator

from fesgen.anatomy import CHANNELS
from fesgen.library import Law
from fesgen.ride.schema import KEYS, USER_PARAMETERS, Lookup, users_keys
from fesgen.ride.switches import Switch, switches


def acting_keys(values: Lookup, asked: Iterable[str], closed: Iterable[str] = ()) -> set[str]:
    """The keys that a model asked for, and those that their defaults follow from. `closed` keys pass nothing on."""
    acting: set[str] = set()
    waiting, closed = list(asked), set(closed)
    while waiting:
        if (name := waiting.pop()) not in acting and name not in closed:
            acting.add(name)
            if name not in values.given and (name in KEYS or name.startswith(USER_PARAMETERS)):
                waiting += values.sources(name)
    return acting


def unused_key_notes(values: Lookup, asked: set[str], used: Iterable[str] = (), only: Iterable[str] = ()) -> list[str]:
    """`asked` is what the model reads, and `used` what a command reads beside it. Keys with one cause share a note.

    All given keys are looked at, unless `only` names some.
    """
    off = {name: switch for switch in switches(values) if switch.key in asked for name in switch.silences}
    if values["model"].endswith(".py"):  # it may have a use of its own for whatever it reads
        off = {name: switch for name, switch in off.items() if name not in asked}
    if (
        not values.family.has_cycle
        and Law.chosen_by in asked
        and asked.isdisjoint(Law.chosen(values).key_names.values())
    ):
        # The model gives a law its gains itself, so another law would not read its keys either.
        off = {name: switch for name, switch in off.items() if switch.key != Law.chosen_by}
    acting = acting_keys(values, asked, off) | acting_keys(values, used)
    if not (unused := [name for name in only or values.given if name not in acting]):
        return []
    followers, wanted = _followers(values), acting_keys(Lookup({}, values.family), asked, off) | acting
    notes: dict[tuple[str, str], list[str]] = {}
    for name in unused:
        notes.setdefault(_explanation(name, values, followers, wanted, off), []).append(name)
    return [_sentence(names, cause, remedy) for (cause, remedy), names in notes.items()]


def _sentence(names: list[str], cause: str, remedy: str) -> str:
    if len(names) == 1:
        return f"{names[0]} has no effect, since {cause}. {remedy}"
    plural = re.sub(r"\bit\b", "them", f"{cause}. {remedy}")
    return f"{listing(names)} have no effect, since {plural}"


def _followers(values: Lookup) -> dict[str, list[str]]:
    """For each key, those whose defaults follow from it directly."""
    followers: dict[str, list[str]] = {}
    for name in KEYS | users_keys(values):
        for source in values.sources(name):
            followers.setdefault(source, []).append(name)
    return followers


def _downstream(name: str, followers: dict[str, list[str]], stop: Iterable[str] = ()) -> Iterator[str]:
    """Nearest first. A key in `stop` is included, and what follows from it is not."""
    seen, stop = [name], set(stop)
    for current in seen:
        if current == name or current not in stop:
            seen += [follower for follower in followers.get(current, ()) if follower not in seen]
    return iter(seen[1:])


def _explanation(
    name: str, values: Lookup, followers: dict[str, list[str]], wanted: set[str], off: dict[str, Switch]
) -> tuple[str, str]:
    """The cause and the remedy."""
    if name not in off:
        given = [key for key in _downstream(name, followers) if key in values.given and key in wanted]
        nearest = list(_downstream(name, followers, stop=values.given))
        if overriding := [key for key in given if key in nearest]:
            verb, those = ("overrides", "that key") if len(overriding) == 1 else ("override", "those keys")
            others = [key for key in given if key not in overriding]
            also = f", and also {listing(others)}, which would not follow otherwise" if others else ""
            return f"{listing(overriding)} {verb} it", f"To make it act, remove {those}{also}."
    if causes := [off[key] for key in (name, *_downstream(name, followers)) if key in off]:
        # That some channels are absent says little of a key for all of them.
        best = causes[0] if name in off else min(causes, key=lambda off: off.key in ("rider.channels", "rider.legs"))
        return best.cause, best.remedy
    model = re.split(r"[\\/]", values["model"])[-1]
    return f'model = "{model}" has no use for it', "Remove it, or choose another model."


def listing(names: list[str]) -> str:
    """Keys that differ in their channel alone are named once."""
    merged: dict[str, list[str]] = {}
    for name in names:
        merged.setdefault(re.sub("|".join(CHANNELS), "CHANNEL", name), []).append(name)
    shown = []
    for keys in merged.values():
        shown += keys if len(keys) <= 2 else [f"{keys[0]} (and the same key of {len(keys) - 1} more channels)"]
    return shown[0] if len(shown) == 1 else f"{', '.join(shown[:-1])} and {shown[-1]}"
