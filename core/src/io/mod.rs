//! Statements and results as bytes: reading documents into a store, and writing them out.
//!
//! Everything here streams, so memory does not grow with a file, except where an option says that it
//! does. A load writes through a [`Writer`](crate::partition::Writer) and a dump reads from a
//! [`Source`](crate::partition::Source), so neither knows the backend or the layout.

pub(crate) mod copy;
pub(crate) mod dump;
mod jena_dump;
pub(crate) mod load;
#[cfg(feature = "sparql")]
pub(crate) mod results;
