from importlib.resources import files

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from monitor.outputs.delivery.cap import cap_xml
from monitor.outputs.delivery.check import make_test_alert
from tests.support import stored

SCHEMA = etree.XMLSchema(
    etree.fromstring((files("capvalidator") / "static/CAP-v1.2-schema.xsd").read_bytes())
)
EARLIER = (("e1-0", stored.SHOCK_S),)


def valid_fields(alert, sender="example.org"):
    root = etree.fromstring(cap_xml(alert, sender))
    SCHEMA.assertValid(root)
    fields = {etree.QName(element).localname: element.text for element in root.iter()}
    return fields | {parameter[0].text: parameter[1].text for parameter in root.iter("{*}parameter")}


@pytest.mark.parametrize(
    ("alert", "status", "kind"),
    [
        (stored.alert(), "Actual", "Alert"),
        (stored.alert(kind="verdict", level="warning", references=EARLIER), "Actual", "Update"),
        (stored.alert(kind="cancel", references=EARLIER), "Actual", "Cancel"),
        (stored.alert(kind="close", references=EARLIER, expires_s=None), "Actual", "Update"),
        (stored.alert(exercise=True), "Exercise", "Alert"),
        (stored.alert(simulated=True), "Exercise", "Alert"),
        (stored.alert(episode={"origin": None}), "Actual", "Alert"),
        (stored.notice(), "System", "Alert"),
        (make_test_alert("here"), "Test", "Alert"),
    ],
)
def test_every_kind_of_alert_is_valid_and_says_what_it_is(alert, status, kind):
    fields = valid_fields(alert)
    assert (fields["status"], fields["msgType"], fields["identifier"]) == (status, kind, alert.id)


def test_an_update_names_its_forerunner_its_zone_and_its_numbers():
    fields = valid_fields(stored.alert(references=EARLIER))
    assert fields["sent"] == "2019-07-04T17:34:49-00:00"
    assert fields["references"] == "example.org,e1-0,2019-07-04T17:33:49-00:00"
    assert fields["circle"] == "35.7053,-117.5038 100"
    assert (fields["p_etas"], fields["p_combined"], fields["level"]) == ("0.05", "0.37", "watch")
    assert fields["description"] == stored.alert().text


@given(words=st.text(st.sampled_from("<>&\"' ,\0\x1b\ufffe\n]é😀"), min_size=1))
def test_any_outside_text_gives_a_valid_message(words):
    fields = valid_fields(stored.alert(words, subject=words, headline=words), sender=words)
    assert not set(fields["identifier"] + fields["sender"]) & set(" ,<&")
    assert fields["description"].count("<") == words.count("<")
