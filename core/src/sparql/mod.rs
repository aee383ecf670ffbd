//! SPARQL 1.1 and RDQL: parse, plan, execute.
//!
//! [`parse`] turns text into our [`algebra`], which no store has a part in, so a query is parsed
//! once and run anywhere. On the way, [`lint`] collects diagnostics. For each run, [`plan`] orders
//! its joins by the store's statistics and builds the operators of [`execute`], which pass batches
//! of ids. A term is decoded only for an expression, whose [`value`]s keep their stored spelling, or
//! for the output.

pub(crate) mod algebra;
pub(crate) mod execute;
pub(crate) mod lint;
pub(crate) mod parse;
pub(crate) mod plan;
pub(crate) mod rdql;
pub(crate) mod update;
pub(crate) mod value;
