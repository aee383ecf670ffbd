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
pub(crate) use names::{Labels, blank_label, encoded_iri, graph_iri, model_of};
pub(crate) use tables::{Resolved, Tables};
