"""Bytes to typed messages and back: tables, analyser files, HL7, ASTM and FHIR. It knows no database."""
