//! Requirement templates, questionnaires and PDF packets for pasgate's workflow API.
