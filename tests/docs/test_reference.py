from scripts.ops_reference import page
from tests.support.daemon import ROOT


def test_the_reference_matches_the_field_tables(daemon):
    written = (ROOT / "docs/reference/operation-fields.md").read_text(encoding="utf-8")
    assert written == page(daemon.get("/v1/openapi.json").json), "run `make ops-reference`"
