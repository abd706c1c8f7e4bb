//! The state machine of a prior authorization, free of I/O.
