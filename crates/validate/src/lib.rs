//! FHIR profile validation, with the Da Vinci PAS and CDex rules built in.
