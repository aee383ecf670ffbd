//! Jena2's text cells. `docs/layouts.md` gives the encoding.
//!
//! A short term lies in its cell, so most finds need no join. A long one is cut into an indexed
//! head and a tail, in a table of its own, and the cell refers to that row.

mod by_cell;
mod by_value;
mod cell;
mod long;
mod names;
mod spellings;
#[cfg(test)]
mod tests;

pub(super) use by_cell::LongTables;
pub(super) use by_value::ByValue;
pub(crate) use cell::{Cell, Encoding, LongTable};
pub(super) use names::{Labels, encoded_iri, model_of};
pub(crate) use names::{blank_label, graph_iri};
