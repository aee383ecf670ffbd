//! A graph is an ordered list of partitions: the "specialized graphs" of Jena's storage papers.
//!
//! Each partition holds the statements of some shape. An add goes to the first that can hold it
//! exactly; the statement table comes last and holds anything. A find visits them in order, lazily,
//! and leaves out the statement table when an earlier partition completes it. So a table of any
//! shape can be added without changing an answer, at the price of a visit by each find that it might
//! match.
//!
//! Everything is done in batches of ids: a [`Finder`] takes many patterns, a [`Writer`] many quads.
//! Both know a partition only as a [`Partition`], and [`Metadata`] is what lists them.
//!
//! | Kind | Holds |
//! |---|---|
//! | `statement` | Any statement, as one row |
//! | `property` | Chosen properties, as a row for each subject. The reified table is one. |
//! | `mapped` | An application's own tables |
//! | `jena_made` | Either of the first two, in a database that Jena writes to |

pub(crate) mod description;
mod finder;
mod graphs;
mod interface;
mod jena_made;
mod journal;
mod mapped;
mod metadata;
mod pattern;
mod property;
mod pushdown;
mod quad_batch;
mod reification;
mod resolver;
mod scan;
mod source;
mod sql_view;
mod statement;
mod subject_cache;
mod writer;

pub(crate) use finder::Finder;
#[cfg_attr(not(feature = "sparql"), allow(unused_imports, reason = "only the planner asks"))]
pub(crate) use interface::Cardinality;
use interface::{Coverage, Flushed, Probe, Target, Triple};
pub(crate) use interface::{Matches, OwnTable, Partition, Scope};
pub(crate) use journal::{Change, Journal};
pub use mapped::{ColumnMapping, Mapping, TableMapping};
pub(crate) use metadata::{Metadata, PendingStore};
pub use pattern::Pattern;
pub use property::{ColumnSchema, Schema, TableInfo, TableSchema};
pub(crate) use property::{Comments, table_infos};
pub(crate) use pushdown::{
    ColumnCodec, Columns, Pushdown, TermColumn, ValueColumns, ValueTable, ValueTerm,
};
pub(crate) use quad_batch::QuadBatch;
pub use reification::ReificationStyle;
pub(crate) use reification::{ReificationView, Reifications};
pub(crate) use resolver::Resolver;
pub(crate) use scan::QuadScan;
pub use scan::SetOperation;
pub(crate) use source::Source;
pub(crate) use subject_cache::{Epoch, Recalled, SubjectCache};
pub(crate) use writer::{Beside, BulkInsert, Writer};

use crate::codec::Id;

/// Subject, predicate, object and graph.
pub(crate) type IdQuad = [Id; 4];

/// A quad in which [`Id::NONE`] matches any term or, as the graph, any named graph.
pub(crate) type IdPattern = [Id; 4];

/// Which positions of an [`IdPattern`] are given.
pub(crate) type Shape = [bool; 4];

pub(crate) const SUBJECT: usize = 0;
pub(crate) const PREDICATE: usize = 1;
pub(crate) const OBJECT: usize = 2;
pub(crate) const GRAPH: usize = 3;

/// The default graph, and all named graphs, as a pattern gives them.
const EVERY_GRAPH: [Id; 2] = [Id::DEFAULT_GRAPH, Id::NONE];

pub(crate) fn shape(pattern: &IdPattern) -> Shape {
    pattern.map(Id::is_some)
}

/// The pattern of all that a graph holds.
fn whole_graph(graph: Id) -> IdPattern {
    [Id::NONE, Id::NONE, Id::NONE, graph]
}

/// Sorts quads, and removes those that repeat.
fn sort_quads(quads: Vec<IdQuad>) -> Vec<IdQuad> {
    let mut tuples: Vec<[i64; 4]> = quads.into_iter().map(|quad| quad.map(|id| id.0)).collect();
    crate::sort::sort_tuples(&mut tuples);
    tuples.dedup();
    tuples.into_iter().map(|tuple| tuple.map(Id)).collect()
}
