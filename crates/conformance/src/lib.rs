//! Tests a Da Vinci PAS server against the guide.
