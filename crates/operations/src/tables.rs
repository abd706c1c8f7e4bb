//! The store's tables. An id is never reused, and keys hold patient data only as keyed hashes.
//!
//! Each area defines its further tables itself, in its own range of ids: attachments 10 to 19,
//! subscriptions 20 to 29, the workflow API 30 to 39, authentication and audit 40 to 49, the
//! console 50 to 59, and what surrounds an authorization 60 to 79.

use pasgate_store::Table;

/// Case id → [`Case`](crate::case::Case). Ids grow with time.
pub const CASES: Table = Table::new(1, "cases");
/// Case id, number of the first event → the events of one commit.
pub const EVENTS: Table = Table::new(2, "events");
/// Hash of a client and a request's content → case id, message id.
pub const SUBMISSIONS: Table = Table::new(3, "submissions");
/// Hash of a member id, case id → fingerprints of what the case can be found by.
pub const CASES_BY_MEMBER: Table = Table::new(4, "cases_by_member");
/// Hash of an organization, case id → nothing.
pub const CASES_BY_ORGANIZATION: Table = Table::new(5, "cases_by_organization");
/// Id of a case that is not terminal → hash of its organization.
pub const OPEN_CASES: Table = Table::new(6, "open_cases");
/// Name → the next free number.
pub const COUNTERS: Table = Table::new(7, "counters");
