"""The pages. Each module has a `router`, and a `MENU` of `navigation.MenuItem` if it belongs in the menu.

A route takes `lab: Acting` (see visitor.py), lets refusals rise, and answers with `render` or `done` (rendering.py).
A command that may change released results goes through `Warned` (warning.py).
A template extends base.html, and makes its forms with the `form` macro of parts.html.
"""

#: Modules of this package, in the order of the menu.
PAGES = [
    "login",
    "bench",
    "worklist",
    "intake",
    "pools",
    "upload",
    "held",
    "controls",
    "release",
    "withdrawals",
    "deliveries",
    "load_lists",
    "samples",
    "dashboard",
    "protocols",
    "users",
    "audit",
    "audit_review",
    "audit_release",
]
