//! A FHIR R4 Da Vinci Prior Authorization Support intermediary: routes, configuration and
//! command line.

mod app;
mod audit;
mod body;
pub mod cli;
mod config;
mod error;
mod guard;
mod logging;
mod metrics;
pub mod routes;
mod serve;
mod visit;
