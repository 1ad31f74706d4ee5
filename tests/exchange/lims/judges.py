"""Independent libraries that judge what labflow sends."""

from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message


def valid_hl7(text):
    message = parse_message(text.strip(), validation_level=VALIDATION_LEVEL.STRICT, find_groups=True)
    message.validate()
    # It drops a segment that has no place in the structure, without a word.
    assert [line[:3] for line in message.to_er7().split("\r")] == [line[:3] for line in text.strip().split("\r")]


def valid_fhir(resource):
    from fhir.resources.R4B import get_fhir_model_class

    return get_fhir_model_class(resource["resourceType"]).model_validate(resource)
