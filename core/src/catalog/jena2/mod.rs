//! The `jena2` layout: Jena's tables, and its description of them in the system graph.
//!
//! Jena calls a graph a *model*. Each has a number, and a pair of tables that it may share.

mod description;
mod guests;
mod models;
mod names;
mod prefixes;
mod tables;

pub(super) use description::{describe_store, describes_a_model};
pub(super) use models::Models;
pub(super) use names::model_name;
pub(super) use tables::{GRAPH, system_table};

/// The name of the default graph's model.
pub(super) const DEFAULT: &str = "DEFAULT";
