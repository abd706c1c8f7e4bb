//! The one integration test binary: real processes, spoken to over HTTP.

mod support;

mod attachments;
mod authored;
mod authorizations;
mod bad_input;
mod capabilities;
mod conformance;
mod console;
mod delivery;
mod faults;
mod inquire;
mod neighbours;
mod payer_quirks;
mod pended_loop;
mod reference_inputs;
mod security;
mod storage;
mod storage_format;
mod submit;
mod subscriptions;
mod updates;
mod validate_command;
mod workflow;
mod x12;
mod x12_commands;
