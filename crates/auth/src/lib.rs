//! SMART Backend Services tokens, scopes and signatures for pasgate.
