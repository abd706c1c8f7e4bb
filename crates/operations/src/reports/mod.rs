//! Figures about many cases: those of CMS-0057-F, and the PAS Metric Data records.

mod cms;
mod csv;
mod metric_data;
mod unstored_calls;

pub use cms::{CmsFilter, CmsReport, Figures, NOT_KNOWN, PayerYear};
pub use unstored_calls::MeteredCall;
