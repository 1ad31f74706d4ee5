def bundle(barcode="S1", **request):
    """An order for one tube, with its patient and a CD4 count. `request` changes the ServiceRequest."""
    subject = {"reference": "Patient/p7"}
    resources = {
        "request": {
            "resourceType": "ServiceRequest",
            "id": f"sr-{barcode}",
            "identifier": [{"system": "urn:lims:orders", "value": f"O-{barcode}"}],
            "status": "active",
            "intent": "order",
            "code": {"coding": [{"system": "http://loinc.org", "code": "20447-9"}]},
            "subject": subject,
            "specimen": [{"reference": f"urn:specimen:{barcode}"}],
            "supportingInfo": [{"reference": f"urn:cd4:{barcode}"}],
            **request,
        },
        "specimen": {"resourceType": "Specimen", "subject": subject, "accessionIdentifier": {"value": barcode}},
        "cd4": {
            "resourceType": "Observation",
            "status": "final",
            "code": {"coding": [{"system": "http://loinc.org", "code": "24467-3"}]},
            "valueQuantity": {"value": 310.5},
        },
        "patient": {
            "resourceType": "Patient",
            "id": "p7",
            "identifier": [{"value": "77"}],
            "name": [{"text": "NOMEN"}],
        },
    }
    entries = [{"fullUrl": f"urn:{name}:{barcode}", "resource": resource} for name, resource in resources.items()]
    return {"resourceType": "Bundle", "type": "collection", "entry": entries}
