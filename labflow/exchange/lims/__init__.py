"""Orders from a LIMS and results for it, in HL7 version 2, FHIR R4 and plain JSON."""
