//! The view that shows a store's quads as text, to people who have only the engine's own tools.
//!
//! It gathers the cells of all partitions, and then the layout decodes them. It is made anew with
//! every change to the catalog, and nothing of ours reads it.

use super::{ColumnCodec, Columns, Metadata, Scope, TermColumn};
use crate::Result;
use crate::codec::{Id, NativeType, Visibility};
use crate::layout::TableSet;
use crate::layout::view::{ViewColumns, identifier, string};
use crate::storage::{Rows, Value, WriteTxn};

/// Engines limit the terms of one `UNION`.
const MOST_BRANCHES: usize = 200;

impl Metadata {
    pub(crate) fn offer_view(&self, txn: &mut dyn WriteTxn) -> Result<()> {
        let Some(columns) = self.layout.view_columns(&self.catalog) else { return Ok(()) };
        let name = format!("{}quad_text", self.catalog.settings.prefix());
        txn.offer_view(&name, &mut || self.view(&columns))
    }

    fn view(&self, columns: &ViewColumns) -> String {
        let ViewColumns { subject, predicate, object, language, datatype, graph } = columns;
        let mut branches = Vec::new();
        for partition in self.own_partitions() {
            if partition.scope() != Scope::Tables(TableSet::System) {
                branches.extend(partition.columns(&self.catalog).iter().map(|it| self.branch(it)));
            }
        }
        let cells = union(&branches);
        let distinct = if self.catalog.may_repeat_rows() { " DISTINCT" } else { "" };
        format!(
            "SELECT{distinct} {subject} AS subject, {predicate} AS predicate, \
             coalesce(native, {object}) AS object, {language} AS language, \
             coalesce(native_type, {datatype}) AS datatype, {graph} AS graph FROM ({cells}) AS cells"
        )
    }

    /// The query for one statement of each row. Its object is a cell, or else a native value and
    /// its datatype.
    fn branch(&self, columns: &Columns<'_>) -> String {
        let name = |column: TermColumn| identifier(&columns.table.columns[column.position].name);
        let subject = name(columns.subject);
        let predicate = columns.predicate.map_or_else(|| self.cell(columns.fixed_predicate), name);
        let graph = columns.graph.map_or("NULL".to_owned(), name);
        let value = name(columns.object);

        let mut object = "NULL".to_owned();
        let mut native = "NULL".to_owned();
        let mut datatype = "NULL".to_owned();
        let mut test = format!("{value} IS NOT NULL");
        match columns.object.codec {
            ColumnCodec::Term | ColumnCodec::Graph => object = value,
            ColumnCodec::Native(native_type) => {
                datatype = string(native_type.datatype().as_str());
                native = if native_type == NativeType::Boolean {
                    format!("CASE {value} WHEN 1 THEN 'true' ELSE 'false' END")
                } else {
                    format!("CAST({value} AS TEXT)")
                };
            }
            ColumnCodec::Flag { class, set } => {
                object = self.cell(class);
                test = format!("{value} = {}", constant(set));
            }
        }
        format!(
            "SELECT {subject} AS s, {predicate} AS p, {object} AS o, {native} AS native, \
             {datatype} AS native_type, {graph} AS g FROM {} WHERE {test}",
            identifier(&columns.table.name)
        )
    }

    /// The cell of one of the catalog's own terms.
    fn cell(&self, id: Id) -> String {
        let mut cell = Rows::new(1);
        self.catalog.terms(Visibility::Uncommitted).push_cell(id, &mut cell);
        constant(cell.get(0, 0))
    }
}

fn constant(cell: Value<'_>) -> String {
    match cell {
        Value::Integer(integer) => integer.to_string(),
        Value::Text(text) => string(text),
        // No layout has other cells.
        Value::Null | Value::Real(_) | Value::Blob(_) => "NULL".to_owned(),
    }
}

fn union(branches: &[String]) -> String {
    if branches.len() <= MOST_BRANCHES {
        return branches.join(" UNION ALL ");
    }
    let group = |branches| format!("SELECT * FROM ({}) AS branches", union(branches));
    union(&Vec::from_iter(branches.chunks(MOST_BRANCHES).map(group)))
}
