//! Running a plan, a batch of rows at a time.
//!
//! A row has an id for each variable of its part of the query, or [`Id::NONE`](crate::codec::Id). A
//! plan has two kinds of part. An [`Operator`] joins or filters each batch that it is given, and a
//! [`Pipeline`] chains operators without recursion. A [`RowSource`] is given no rows: it runs a
//! pipeline, or groups, sorts or slices the rows of another source.
//!
//! Rows are made only when asked for, so a `LIMIT` stops the work early. The price is that each
//! operator must remember where it was between two batches. To follow a query, start at [`Run`],
//! and go on to [`pipeline`] and [`pattern_join`]. `UNION`, `OPTIONAL` and `EXISTS` are in
//! `branch.rs`, and `MINUS` is in `subquery.rs`.

mod batch;
mod branch;
mod collect;
mod context;
mod count;
mod evaluate;
mod expression;
mod forms;
mod graph_join;
mod group;
mod join_table;
mod limits;
mod path;
mod pattern_join;
mod pipeline;
mod position;
mod profile;
mod pushed;
mod row_source;
mod rowwise;
mod scanner;
mod sort;
mod stack;
mod subquery;
mod subquery_cache;
mod value_join;
mod values;
mod waits;
mod walk;

pub(crate) use batch::RowBatch;
pub(super) use branch::{Exists, Optional, Union};
use collect::LiveIds;
pub(crate) use context::{Context, Remote, Setup};
pub(super) use count::Count;
pub(super) use evaluate::Evaluator;
pub(super) use expression::Compiled;
pub(crate) use forms::{Duplicates, Run, Statement};
pub(super) use graph_join::GraphJoin;
pub(super) use group::{Aggregator, Grouping};
pub(crate) use limits::Limits;
pub(super) use path::{Ends, PathJoin};
pub(super) use pattern_join::PatternJoin;
pub(super) use pipeline::{Operator, Pipeline};
pub(super) use position::Position;
use profile::Work;
pub(super) use profile::{Counter, JoinMethod};
pub(super) use pushed::PushedJoin;
pub(super) use row_source::{Distinct, InlineRows, PipelineSource, RowSource, ServiceCall, Slice};
pub(super) use rowwise::{Extend, Filter, Numbering};
pub(super) use sort::{Sort, SortKey, Top};
pub(super) use subquery::{Equated, JoinStrategy, JoinSubquery, Minus, Subquery};
pub(super) use subquery_cache::{Evaluations, Lifetime};
pub(super) use value_join::{Expected, KeyPart, ValueJoin, Wiring, Yield};
pub(super) use values::IdKind;
pub(crate) use waits::interrupt;
pub(super) use walk::{Direction, Walk};
