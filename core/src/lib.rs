//! The RDF store behind `rdfshelf`, and the storage interface that its backends implement.
//!
//! Applications depend on the `rdfshelf` crate, which re-exports this one and adds the backends.
//! Backend authors start at [`storage`].
//!
//! Each layer uses only those below it:
//!
//! | Layer | Job |
//! |---|---|
//! | `store` | The public API, loading and dumping |
//! | `sparql` | Parsing, planning and running queries |
//! | `partition` | The tables that make up a graph |
//! | `catalog` | Options, graphs, layouts and statistics |
//! | `codec` | Terms to cells and back |
//! | [`storage`] | Tables, rows, indexes, ids and the mutex |

mod catalog;
mod codec;
mod error;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod partition;
mod random;
mod sort;
#[cfg(feature = "sparql")]
mod sparql;
pub mod storage;
mod store;
mod sync;

pub use catalog::Layout;
pub use catalog::vocabulary::SYSTEM_GRAPH;
pub use error::{Error, ErrorKind, Position, Result};
/// RDF terms, triples and quads: the `oxrdf` crate.
pub use oxrdf as model;
pub use oxrdfio::RdfFormat;
pub use store::*;
