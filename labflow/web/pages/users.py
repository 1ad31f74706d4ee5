"""Accounts and tokens, for supervisors."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from labflow.web.forms import Text
from labflow.web.navigation import MenuItem, Section
from labflow.web.rendering import done, render
from labflow.web.visitor import Acting
from labflow.workflow.access.accounts import Accounts
from labflow.workflow.access.tokens import Tokens
from labflow.workflow.roles import Act, Role

router = APIRouter()
MENU = [MenuItem(Section.LAB, "Users", "/users", Act.ADMINISTER)]

ChosenRole = Annotated[Role, Form()]


@router.get("/users")
def users(request: Request, lab: Acting) -> Response:
    return render(request, "users.html", accounts=Accounts(lab).all(), tokens=Tokens(lab).all())


@router.post("/users")
def add(
    request: Request, lab: Acting, role: ChosenRole, name: Text = "", full_name: Text = "", password: Text = ""
) -> Response:
    account = Accounts(lab).add(name, role, password, full_name=full_name.strip() or None)
    return done(request, "/users", f"Added {account.name}, who will choose a new password at the first sign-in.")


@router.post("/users/role")
def set_role(request: Request, lab: Acting, role: ChosenRole, name: Text = "") -> Response:
    account = Accounts(lab).set_role(name, role)
    return done(request, "/users", f"{account.name} has the role {account.role}.")


@router.post("/users/active")
def set_active(request: Request, lab: Acting, active: Annotated[bool, Form()], name: Text = "") -> Response:
    account = Accounts(lab).set_active(name, active)
    return done(request, "/users", f"{account.name} is {'active' if active else 'disabled, and signed out'}.")


@router.post("/users/password")
def reset_password(request: Request, lab: Acting, name: Text = "", password: Text = "") -> Response:
    account = Accounts(lab).reset_password(name, password)
    return done(request, "/users", f"{account.name} is signed out, and will choose a new password at the next sign-in.")


@router.post("/tokens")
def add_token(request: Request, lab: Acting, role: ChosenRole, name: Text = "") -> Response:
    secret, token = Tokens(lab).add(name, role)
    return render(request, "token_made.html", secret=secret, token=token)


@router.post("/tokens/revoke")
def revoke_token(request: Request, lab: Acting, name: Text = "") -> Response:
    return done(request, "/users", f"Token {Tokens(lab).revoke(name).name} is revoked.")
