"""The roles, and what each may not do."""

from labflow.phrases.catalogue import Catalogue

PHRASES: Catalogue = {
    "role.technician": "technician",
    "role.supervisor": "supervisor",
    "role.auditor": "auditor",
    "role.may_not_view": "{user} has the role {role}, which may not see the lab's work. Ask a {allowed:or}.",
    "role.may_not_sign_in": "{user} has the role {role}, which may not sign in. Ask a {allowed:or}.",
    "role.may_not_bench": "{user} has the role {role}, which may not register samples, build pools or enter readings. "
    "Ask a {allowed:or}.",
    "role.may_not_correct": "{user} has the role {role}, which may not correct readings, reject samples or void pools. "
    "Ask a {allowed:or}.",
    "role.may_not_send": "{user} has the role {role}, which may not send results to the LIMS. Ask a {allowed:or}.",
    "role.may_not_review": "{user} has the role {role}, which may not decide on discordant pools or flagged results. "
    "Ask a {allowed:or}.",
    "role.may_not_release": "{user} has the role {role}, which may not release results. Ask a {allowed:or}.",
    "role.may_not_administer": "{user} has the role {role}, which may not change protocols, accounts or settings. Ask "
    "a {allowed:or}.",
    "role.may_not_audit": "{user} has the role {role}, which may not review the audit log. Ask a {allowed:or}.",
}
