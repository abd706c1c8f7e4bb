//! The workflow API.

mod configuration;
