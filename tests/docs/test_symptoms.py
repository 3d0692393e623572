"""The messages that the page of symptoms quotes are ones that Karst gives."""

import re

from tests.support.daemon import ROOT


def test_each_quoted_message_is_in_the_source():
    source = "".join(file.read_text() for folder in ("server", "gpu", "engine", "protocol")
                     for file in (ROOT / folder).rglob("*.c"))
    source = re.sub(r'"\s+"', "", source)  # joins strings that span lines, as the compiler does
    page = (ROOT / "docs/operating/troubleshooting.md").read_text()
    messages = re.findall(r'(?m)^\|[^|"]*"([^"]+)"', page)
    assert messages
    assert [message for message in messages
            if not re.search(r".{0,40}".join(map(re.escape, message.strip("… ").split("…"))),
                             source)] == []
