"""What any command may say: roles, states, stale views, and the checks on what users give."""

from labflow.phrases.catalogue import Catalogue

PHRASES: Catalogue = {
    "core.stale": "{tube} has changed since you last looked ({action} by {by}). Nothing was saved. "
    "Look at it again, then repeat the action if it still applies.",
}
