import re
import socket
from urllib.parse import urlsplit

import pytest

from labflow import Role
from labflow.web.app import create_app
from labflow.workflow.access.accounts import add_account
from labflow.workflow.access.tokens import revoke_token
from tests.bench import make_pool
from tests.web.site import PASSWORD, SCRIPT, serving, turn_back

ENTRY = {"tube": "P", "reading": "1500"}


def test_every_api_route_needs_a_login_or_a_token(site):
    paths = create_app(site.lab).openapi()["paths"]
    assert len(paths) > 10
    for client in (site.stranger(), site.stranger(Authorization="Bearer lf_wrong")):
        for path, methods in paths.items():
            for method in methods:
                answer = client.request(method, re.sub(r"\{\w+\}", "x", path))
                assert (answer.status_code, answer.headers["content-type"]) == (401, "application/problem+json"), path
        assert [client.get(path).status_code for path in ("/healthz", "/openapi.json", "/live")] == [200, 200, 401]


def test_signing_in_returns_to_the_page_that_was_asked_for_but_never_to_another_site(site):
    browser = site.stranger()
    login = browser.get("/sample?id=a%2Fb", follow_redirects=True)
    form = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', login.text))
    form |= {"name": "tech1", "password": PASSWORD}
    answer = browser.post("/login", data=form)
    assert answer.headers["location"] == "/sample?id=a%2Fb"
    assert {"HttpOnly", "SameSite=lax"} <= set(answer.headers["set-cookie"].split("; "))
    for elsewhere in ("//example.invalid", "/\\example.invalid", "https://example.invalid", "/\t/example.invalid"):
        assert browser.post("/login", data=form | {"next": elsewhere}).headers["location"] == "/"
    assert site.stranger().post("/login", data=form).status_code == 403


def test_a_change_made_with_the_cookie_needs_this_logins_token_and_this_site(site):
    make_pool(site.lab)
    technician, other = site.person("tech1"), site.person("tech2")
    void = {"id": "P", "as_of": site.lab.head(), "reason": "dropped"}
    for headers in (
        {"X-CSRF-Token": ""},
        {"X-CSRF-Token": other.headers["X-CSRF-Token"]},
        {"Sec-Fetch-Site": "same-site"},
    ):
        assert technician.post("/api/v1/readings", json=ENTRY, headers=headers).status_code == 403
        assert technician.post("/pool/void", data=void, headers=headers).status_code == 403
    assert site.lab.head() == void["as_of"]
    assert technician.post("/api/v1/readings", json=ENTRY).json()["entered"]["entered_by"] == "tech1"


def test_a_token_opens_only_the_api_and_stops_the_moment_it_is_revoked(site):
    lims = site.token()
    assert lims.get(f"{site.url}/worklist").status_code == 303
    assert lims.get("/worklist").status_code == 200
    revoke_token(site.lab, "lims")
    assert lims.get("/worklist").status_code == 401


def test_a_screen_that_refreshes_itself_does_not_keep_its_login(site, sqlite_db):
    technician = site.person("tech1")
    turn_back(sqlite_db, "logins", "seen_at", minutes=20)
    assert technician.get("/worklist", headers={"X-Labflow-Refresh": "1"}).status_code == 200
    with serving(site.lab, idle_minutes=10) as stricter:
        cookie = f"labflow_login_{urlsplit(stricter.url).port}={next(iter(technician.cookies.values()))}"
        assert stricter.stranger(Cookie=cookie, **SCRIPT).get("/worklist").status_code == 401
        technician.get("/worklist")
        assert stricter.stranger(Cookie=cookie, **SCRIPT).get("/worklist").status_code == 200


def test_too_many_wrong_passwords_are_told_how_long_to_wait(site):
    client = site.stranger(**SCRIPT)
    answers = [client.post("/login", data={"name": "tech1", "password": "wrong"}) for _ in range(6)]
    assert [answer.status_code for answer in answers] == [403] * 5 + [429]
    assert 0 < int(answers[-1].headers["retry-after"]) <= 30


def test_a_new_account_can_do_nothing_until_it_has_its_own_password(site):
    add_account(site.lab.acting_as("super1", Role.SUPERVISOR), "tech3", Role.TECHNICIAN, PASSWORD)
    newcomer = site.person("tech3")
    assert newcomer.get("/api/v1/worklist").status_code == 403
    newcomer.post("/account", data={"old": PASSWORD, "new": "my very own phrase", "again": "my very own phrase"})
    assert newcomer.get("/api/v1/worklist").status_code == 200


def test_an_oversized_upload_is_refused_before_any_of_it_is_sent(site):
    with socket.create_connection(("127.0.0.1", urlsplit(site.url).port), timeout=10) as connection:
        connection.sendall(b"POST /upload HTTP/1.1\r\nHost: localhost\r\nContent-Length: 20000001\r\n\r\n")
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_body_of_unstated_length_is_cut_off_at_the_limit(site):
    with serving(site.lab, upload_mb=1) as small:
        answer = small.token().post("/readings", content=(b" " * 100_000 for _ in range(11)))
    assert (answer.status_code, "limit of 1 MB" in answer.json()["detail"]) == (413, True)


@pytest.mark.parametrize("path", ["/login", "/api/v1/samples"])
def test_answers_carry_the_strict_policy_and_are_not_cached(site, path):
    headers = site.stranger().get(path).headers
    assert "default-src 'none'" in headers["content-security-policy"]
    assert "unsafe" not in headers["content-security-policy"]
    assert headers["cache-control"] == "no-store"
