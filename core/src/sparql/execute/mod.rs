//! Running a plan, a batch of rows at a time.
//!
//! A row has an id for each variable of its part of the query, or [`Id::NONE`](crate::codec::Id).
//! There are two kinds of operator. A [`Step`] joins each batch that it is given with a pattern, and
//! a [`Pipeline`] chains steps without recursion. A [`Producer`] makes rows from nothing: it runs a
//! pipeline, or groups, sorts or slices another producer's rows.

mod batch;
mod branch;
mod collect;
mod context;
mod count;
mod evaluate;
mod expression;
mod forms;
mod group;
mod limits;
mod matching;
mod path;
mod pipeline;
mod producer;
mod pushed;
mod relation;
mod rowwise;
mod scanner;
mod sort;
mod stack;
mod subquery;
mod tables;
mod value_join;
mod values;
mod waits;
mod walk;

pub(crate) use batch::Batch;
pub(super) use branch::{Exists, Optional, Union};
use collect::Live;
pub(crate) use context::{Context, Remote, Setup};
pub(super) use count::Count;
pub(super) use evaluate::Evaluator;
pub(super) use expression::Compiled;
pub(crate) use forms::{Run, Statement};
pub(super) use group::{Aggregator, Grouping};
pub(crate) use limits::Limits;
pub(super) use matching::{Graphs, Match, Position};
pub(super) use path::{Closure, Ends};
pub(super) use pipeline::{Counter, Pipeline, Step};
pub(super) use producer::{Distinct, Inline, Producer, Service, Slice, Solve};
pub(super) use pushed::Pushed;
pub(super) use rowwise::{Extend, Filter, Numbering};
pub(super) use sort::Sort;
pub(super) use subquery::{JoinSubquery, Minus, Subquery};
pub(super) use tables::{Evaluations, Lifetime};
pub(super) use value_join::{Expected, ValueJoin, Wiring, Yield};
pub(crate) use waits::interrupt;
pub(super) use walk::Walk;
