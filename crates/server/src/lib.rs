//! A FHIR R4 Da Vinci Prior Authorization Support intermediary.
