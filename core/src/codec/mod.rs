//! Terms to cells and back.
//!
//! Everything above this layer works on [`Id`]s, whatever the layout. In `normalized` an id is the
//! cell itself and names a row of the dictionary. In `jena2` a cell is text, and [`Terms`] gives
//! each one that an operation meets a *local* id. A term that is stored nowhere, such as the result
//! of an expression, gets a local id too. Within one `Terms`, equal terms always have equal ids.

mod cache;
mod class;
pub(crate) mod dictionary;
mod id;
mod inherited;
pub(crate) mod jena2;
pub(crate) mod mapped;
mod misspelt;
mod native;
mod node;
mod node_set;
mod terms;

pub(crate) use cache::Cache;
pub(crate) use class::{Class, integer_bounds};
pub(crate) use id::Id;
pub(crate) use misspelt::is_floating;
pub use native::NativeType;
pub(crate) use node::{Kind, MAX_TERM_BYTES, Node, SharedNode};
pub(crate) use node_set::NodeSet;
pub(crate) use terms::{Cells, Codec, Identity, Terms};
