"""Pieces of messages: lists of words, and the word that was probably meant."""

import unicodedata
from collections.abc import Collection, Iterable
from difflib import get_close_matches


def code(text: str, width: int = 60) -> str:
    """A piece of a spec as a message quotes it."""
    shown = "".join(c if c.isprintable() else " " for c in text[:width])
    return f"`{shown}`" if len(text) <= width else f"`{shown}...`"


def listing(words: Iterable[str], last: str = "and", most: int = 8) -> str:
    """Quoted words, as a sentence lists them."""
    quoted = [code(word) for word in words]
    if len(quoted) > most:
        quoted[most - 1 :] = [f"{len(quoted) - most + 1} more"]
    return f" {last} ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]]))


def closest(word: str, options: Iterable[str]) -> str | None:
    """The option that looks most like the word, if any does."""
    folded = {_fold(option): option for option in options}
    matches = get_close_matches(_fold(word), folded, n=1, cutoff=0.65)
    return folded[matches[0]] if matches else None


def did_you_mean(word: str, options: Collection[str]) -> str:
    """The fix for a word that is none of the options."""
    match = closest(word, options)
    return f"did you mean {code(match)}?" if match else f"use {listing(options, 'or')}"


def _fold(word: str) -> str:
    return unicodedata.normalize("NFKC", word).casefold()
