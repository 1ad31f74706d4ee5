"""Accounts, passwords, logins and tokens."""

from labflow.phrases.catalogue import Catalogue, Words

PHRASES: Catalogue = {
    "account.name_taken": "There is already an account named {user}. Each person needs a name of their own.",
    "account.unknown": Words("There is no account named {user:q}.", terminal="See: labflow user list"),
    "account.own": "You cannot do this to your own account. Ask another supervisor.",
    "account.bad_name": "{text:q} cannot be a name: use up to 48 letters a to z, digits and . _ @ -",
    "account.password_length": "A password has {shortest} to {longest} printable characters. A few unrelated words "
    "work well.",
    "account.password_easy": "That password is too easy to guess. Use a few unrelated words, and not the account's "
    "name.",
    "account.same_password": "The new password is the same as the old one. Choose another.",
    "account.provisional": "A supervisor set this password, so it cannot sign. Sign in and choose your own first.",
    "account.wrong_login": "The name or the password is wrong, or the account is disabled.",
    "account.no_password": "{user} has no personal account, so there is no password to check.",
    "account.wrong_password": "That is not the password of {user}. Nothing was changed.",
    "account.just_changed": "The account has just been changed. Try again.",
    "account.wait_seconds": "There have been too many wrong passwords. Wait {seconds} {seconds:second|seconds}, then "
    "try again.",
    "account.wait_minutes": "There have been too many wrong passwords. Wait {minutes} minutes, then try again.",
    "account.token_taken": "A token named {token} was made before. Give the new one another name.",
    "account.unknown_token": Words("There is no token named {token:q}.", terminal="See: labflow token list"),
}
