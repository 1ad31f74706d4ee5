"""Words are never data: what labflow says is a code with its facts, which each front end words from the catalogue."""

from labflow.phrases.phrase import NEUTRAL, PAGE, TERMINAL, Phrase, Voice, explained, sentences, worded
from labflow.phrases.storing import load_phrase, store_phrase

__all__ = [
    "NEUTRAL",
    "PAGE",
    "TERMINAL",
    "Phrase",
    "Voice",
    "explained",
    "load_phrase",
    "sentences",
    "store_phrase",
    "worded",
]
