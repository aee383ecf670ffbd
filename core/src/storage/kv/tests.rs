//! The driver against a map.
