import pytest

from tests.bench import unavailable
from tests.web.chromium import chromium, chromium_path
from tests.web.site import PASSWORD, SCRIPT


# Playwright keeps an event loop running in this thread, which must not outlive these tests.
@pytest.fixture(scope="module")
def browser():
    if not chromium_path():
        unavailable("Chromium is not on PATH, and LABFLOW_TEST_CHROMIUM names none")
    with chromium() as launched:
        yield launched


@pytest.fixture
def screen(browser, site):
    """Opens a page in a browser of its own. Any error, or a breach of the content policy, fails the test."""
    contexts, faults = [], []

    def opened(name, path):
        contexts.append(browser.new_context(base_url=site.url))
        page = contexts[-1].new_page()
        page.set_default_timeout(15_000)
        page.on("pageerror", faults.append)
        page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
        page.on("response", lambda answer: answer.status >= 500 and faults.append(answer.url))
        if name:
            page.request.post("/login", form={"name": name, "password": PASSWORD}, headers=SCRIPT)
        page.goto(path)
        return page

    yield opened
    for context in contexts:
        context.close()
    assert faults == []
