"""Signing in and out, and one's own password."""

import hmac
import re
import secrets

from fastapi import APIRouter, Request, Response

from labflow.errors import Forbidden, Refusal
from labflow.phrases import Phrase
from labflow.web.forms import Text
from labflow.web.rendering import done, render
from labflow.web.visitor import Visiting, cookie_name, set_cookie
from labflow.workflow.access import logins
from labflow.workflow.access.accounts import has_accounts
from labflow.workflow.core.roles import Role

router = APIRouter()

#: A path on this server. Browsers take //host and /\host for other sites.
_LOCAL = re.compile(r"/(?![/\\])[!-~]*")


@router.get("/")
def home(request: Request, visitor: Visiting) -> Response:
    return done(request, "/bench" if visitor.actor.role is Role.TECHNICIAN else "/dashboard")


@router.get("/login")
def login_page(request: Request, next: str = "/") -> Response:
    token = request.cookies.get(cookie_name(request, "form")) or secrets.token_urlsafe(16)
    page = render(request, "login.html", next=next, token=token, nobody=not has_accounts(request.app.state.lab))
    set_cookie(request, page, "form", token)
    return page


@router.post("/login")
def sign_in(request: Request, name: Text = "", password: Text = "", csrf: Text = "", next: Text = "/") -> Response:
    # Another site can set neither this header nor the cookie, so it cannot sign a browser in as someone else.
    expected = request.cookies.get(cookie_name(request, "form"), "")
    paired = expected and hmac.compare_digest(csrf.encode(errors="replace"), expected.encode())
    if not paired and "x-labflow-script" not in request.headers:
        raise Forbidden(Phrase("web.sign_in_expired"))
    address = request.client.host[:64] if request.client else None
    secret, _ = logins.sign_in(request.app.state.lab, name, password, address)
    response = done(request, next if _LOCAL.fullmatch(next) else "/")
    set_cookie(request, response, "login", secret)
    return response


@router.get("/login/current")
def current(visitor: Visiting) -> dict[str, str]:
    """Lets a tab that outlived its login carry on under the same person's new one."""
    return {"name": visitor.actor.name, "csrf": visitor.csrf}


@router.post("/logout")
def sign_out(request: Request, visitor: Visiting) -> Response:
    logins.sign_out(visitor.lab, visitor.secret or "")
    response = done(request, "/login", "You are signed out.")
    response.delete_cookie(cookie_name(request))
    return response


@router.get("/account")
def account(request: Request) -> Response:
    return render(request, "account.html")


@router.post("/account")
def change_password(request: Request, visitor: Visiting, old: Text = "", new: Text = "", again: Text = "") -> Response:
    if new != again:
        raise Refusal(Phrase("web.passwords_differ"))
    secret = logins.change_password(visitor.lab, old, new)
    response = done(request, "/account", "Your password is changed, and your other logins have ended.")
    set_cookie(request, response, "login", secret)
    return response
