//! FHIRPath, compiled once and evaluated on pasgate's JSON document.
