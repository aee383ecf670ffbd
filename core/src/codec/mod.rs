//! Terms, their ids, and the cells that stand for them in tables.
//!
//! Everything above this layer works on [`Id`]s, whatever the layout. A layout says through
//! [`CellCodec`] what it puts into a cell. That may be the id itself, which then names a row of a
//! dictionary. Or it may be text, and [`Terms`] then gives each cell that an operation meets a
//! *local* id. A term that is stored nowhere, such as the result of an expression, gets a local id
//! too.
//!
//! So joins and sets compare integers on every layout. The price is that an id means something only
//! together with its `Terms`. Within one `Terms`, equal terms always have equal ids.

mod cache;
mod cells;
mod class;
mod id;
mod id_cache;
mod native;
mod node;
mod node_set;
mod terms;
mod value_index;
pub(crate) mod values;
pub(crate) mod xml_name;

pub(crate) use cache::{TermCache, Visibility};
pub(crate) use cells::{CellCodec, DictionaryColumns, StoredIds, TermLoader, Undecoded};
pub(crate) use class::{Class, integer_bounds, is_floating};
pub(crate) use id::Id;
pub use native::NativeType;
pub(crate) use node::{MAX_TERM_BYTES, Node, SharedNode, TermKind, short_hash};
pub(crate) use node_set::NodeSet;
pub(crate) use terms::{Codec, LocalIds, Terms, not_a_term};
pub(crate) use value_index::ValueIndex;
