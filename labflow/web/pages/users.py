"""Accounts and tokens, for supervisors."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from labflow.web.forms import Text
from labflow.web.navigation import MenuItem, Section
from labflow.web.rendering import done, render
from labflow.web.visitor import Acting
from labflow.workflow.access import accounts, tokens
from labflow.workflow.core.roles import Act, Role

router = APIRouter()
MENU = [MenuItem(Section.LAB, "Users", "/users", Act.ADMINISTER)]

ChosenRole = Annotated[Role, Form()]


@router.get("/users")
def users(request: Request, lab: Acting) -> Response:
    return render(request, "users.html", accounts=accounts.list_accounts(lab), tokens=tokens.list_tokens(lab))


@router.post("/users")
def add(
    request: Request, lab: Acting, role: ChosenRole, name: Text = "", full_name: Text = "", password: Text = ""
) -> Response:
    account = accounts.add_account(lab, name, role, password, full_name=full_name.strip() or None)
    return done(request, "/users", f"Added {account.name}, who will choose a new password at the first sign-in.")


@router.post("/users/role")
def set_role(request: Request, lab: Acting, role: ChosenRole, name: Text = "") -> Response:
    account = accounts.set_role(lab, name, role)
    return done(request, "/users", f"{account.name} has the role {account.role}.")


@router.post("/users/active")
def set_active(request: Request, lab: Acting, active: Annotated[bool, Form()], name: Text = "") -> Response:
    account = accounts.set_active(lab, name, active)
    return done(request, "/users", f"{account.name} is {'active' if active else 'disabled, and signed out'}.")


@router.post("/users/password")
def reset_password(request: Request, lab: Acting, name: Text = "", password: Text = "") -> Response:
    account = accounts.reset_password(lab, name, password)
    return done(request, "/users", f"{account.name} is signed out, and will choose a new password at the next sign-in.")


@router.post("/tokens")
def add_token(request: Request, lab: Acting, role: ChosenRole, name: Text = "") -> Response:
    secret, token = tokens.add_token(lab, name, role)
    return render(request, "token_made.html", secret=secret, token=token)


@router.post("/tokens/revoke")
def revoke_token(request: Request, lab: Acting, name: Text = "") -> Response:
    return done(request, "/users", f"Token {tokens.revoke_token(lab, name).name} is revoked.")
