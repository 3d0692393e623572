from scripts.ops_reference import describe_range, page
from tests.support.daemon import ROOT


def test_the_reference_matches_the_field_tables(daemon):
    written = (ROOT / "docs/reference/operation-fields.md").read_text(encoding="utf-8")
    assert written == page(daemon.get("/v1/openapi.json").json), "run `make ops-reference`"


def test_a_limit_is_printed_with_every_digit():
    assert describe_range({"minimum": -1e9, "maximum": 2.0**31 - 1}) == \
        ", from -1,000,000,000 to 2,147,483,647"
    assert describe_range({"minimum": 0.01, "maximum": 16}) == ", from 0.01 to 16"
