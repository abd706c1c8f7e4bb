//! pasgate's use cases and its job worker.
