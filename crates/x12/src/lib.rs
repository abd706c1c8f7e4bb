//! X12 278, 275, 999 and TA1, and their mapping to Da Vinci PAS.
