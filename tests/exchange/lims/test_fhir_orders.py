import json
import random
from collections import Counter
from decimal import Decimal

import pytest

from labflow import Refusal
from labflow.exchange.lims.fhir_orders import read_bundle
from tests.exchange.lims.bundles import bundle
from tests.exchange.lims.judges import valid_fhir
from tests.phrases.saying import says


def read(resource):
    return read_bundle(json.dumps(resource).encode())[0]


def test_a_bundle_gives_its_order_without_the_patients_name():
    valid_fhir(bundle())
    order = read(bundle(priority="stat"))
    assert (order.barcode, order.placement.number.value, order.urgent) == ("S1", "O-S1", True)
    assert (order.placement.patient.value, order.placement.patient_reference) == ("77", "Patient/p7")
    assert [(one.codes, one.value) for one in order.observed] == [(("24467-3",), Decimal("310.5"))]
    assert "NOMEN" not in repr(order)


def test_a_revoked_request_cancels_and_needs_no_specimen():
    assert read(bundle(status="revoked", specimen=[])).cancel


def test_a_specimen_may_point_to_its_request_and_its_container_has_the_barcode():
    given = bundle(specimen=[])
    tube = {"request": [{"reference": "ServiceRequest/sr-S1"}], "container": [{"identifier": [{"value": "T9"}]}]}
    given["entry"][1]["resource"] |= tube
    assert read(given).barcode == "T9"


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"identifier": []}, says("lims.no_identifier")),
        ({"status": "draft"}, says("lims.not_an_order")),
        ({"intent": "proposal"}, says("lims.not_an_order")),
        ({"doNotPerform": True}, says("lims.not_an_order")),
        ({"specimen": [{"reference": "Specimen/elsewhere"}]}, says("lims.not_one_specimen")),
        ({"subject": {"reference": "Patient/another"}}, says("lims.two_subjects")),
        ({"code": "20447-9"}, says("lims.bad_element", element="ServiceRequest.code")),
    ],
)
def test_a_request_that_is_not_clearly_an_order_for_one_tube_is_refused(change, why):
    with pytest.raises(Refusal, check=why):
        read(bundle(**change))


def test_a_damaged_bundle_gives_an_order_or_a_refusal():
    chance, fates = random.Random(6), Counter()
    for _ in range(500):
        node = given = json.loads(json.dumps(bundle()))
        while True:
            key = chance.choice(list(node) if isinstance(node, dict) else range(len(node)))
            if not isinstance(node[key], dict | list) or chance.random() < 0.15:
                break
            node = node[key]
        node[key] = chance.choice([None, [], {}, [[]], "", "\ud800", "\0", -1, 1e308, float("nan"), True, "x" * 999])
        try:
            read(given)
            fates["read"] += 1
        except Refusal:
            fates["refused"] += 1
    assert min(fates["read"], fates["refused"]) > 20
