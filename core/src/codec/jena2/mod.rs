//! Jena2's text cells. `docs/layouts.md` gives the encoding.
//!
//! A short term lies in its cell, so most finds need no join. A long one is cut into an indexed
//! head and a tail, in a table of its own, and the cell refers to that row.

mod cell;
mod long;
mod names;
pub(crate) mod ncname;
mod spellings;
mod tables;
#[cfg(test)]
mod tests;

pub(crate) use cell::{Cell, Encoding, LongTable, NAMESPACE};
pub(crate) use names::{blank_label, blank_label_in_place, graph_iri, stored_label};
pub(crate) use tables::{Resolved, Tables};
