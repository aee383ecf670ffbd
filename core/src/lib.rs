//! The RDF store behind `rdfshelf`, and the storage interface that its backends implement.
//!
//! Applications depend on the `rdfshelf` crate, which re-exports this one and adds the backends.
//! Backend authors start at [`storage`].
//!
//! Each layer uses only those below it, and `tests/structure.rs` holds them to that:
//!
//! | Layer | Job |
//! |---|---|
//! | `store` | The public handles: store, snapshot, transaction, graph, query |
//! | `io` | Loading, dumping and copying, and the formats of results |
//! | `maintenance` | Check, backup, compact and upgrade |
//! | `advisor` | Choosing property tables for some data |
//! | `sparql` | Parsing, planning and running queries and updates |
//! | `partition` | The tables that make up a graph, and finding and writing across them |
//! | `layout` | How terms, statements and graphs are arranged in tables |
//! | `catalog` | Stamp, options, statistics and system graph |
//! | `codec` | Terms, ids and cells |
//! | [`storage`] | Tables, rows, indexes, id sequences and the mutex |

mod advisor;
mod catalog;
mod codec;
mod error;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod io;
mod layout;
mod maintenance;
mod parallel;
mod partition;
mod random;
mod sort;
#[cfg(feature = "sparql")]
mod sparql;
pub mod storage;
mod store;
mod sync;

pub use advisor::Advice;
pub use catalog::Layout;
pub use catalog::vocabulary::SYSTEM_GRAPH;
pub use codec::NativeType;
pub use error::{Error, ErrorKind, Position, Result};
pub use io::dump::{Dump, format_named};
pub use io::load::{Document, Folder, Load, Loaded, Progress, Repair};
#[cfg(feature = "sparql")]
pub use io::results::ResultFormat;
pub use maintenance::{Checked, Compacted, Upgraded};
/// RDF terms, triples and quads: the `oxrdf` crate.
pub use oxrdf as model;
pub use oxrdfio::RdfFormat;
pub use partition::{
    ColumnMapping, ColumnSchema, Mapping, Pattern, ReificationStyle, Schema, SetOperation,
    TableInfo, TableMapping, TableSchema,
};
#[cfg(feature = "sparql")]
pub use sparql::{lint::Warning, value::Determinism};
pub use store::*;
