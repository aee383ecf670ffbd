//! Random schemas for the generated data.

use rdfshelf_core::{ColumnSchema, NativeType, Schema, TableSchema};

use super::Generator;
use crate::data::iri;

impl Generator {
    /// Most properties go to one table, so that they meet in a row. None is strict, so what does not
    /// suit a column spills.
    pub(in crate::sparql) fn schema(&mut self) -> Schema {
        use NativeType::{Date, Decimal, Integer, Text};
        let mut tables = Vec::new();
        let mut wide = Vec::new();
        for (name, likely) in
            [("p", Integer), ("q", Text), ("n", Integer), ("t", Text), ("w", Date)]
        {
            let column = ColumnSchema::new(name, iri(name)).indexed(self.chance(80));
            let native = self.maybe(45, |it| it.pick(&[likely, likely, Decimal]));
            let column = native.into_iter().fold(column, ColumnSchema::native);
            match self.below(6) {
                0 => {}
                1 => tables.push(TableSchema::multi_valued(format!("all {name}"), column)),
                2 => tables.push(TableSchema::single_valued(format!("one {name}")).column(column)),
                _ => wide.push(column),
            }
        }
        if !wide.is_empty() {
            let table = match self.maybe(30, |it| iri(it.pick(&["a", "b"]))) {
                Some(class) => TableSchema::property_class("wide", class),
                None => TableSchema::single_valued("wide"),
            };
            tables.push(wide.into_iter().fold(table, TableSchema::column));
        }
        Schema::new(tables.into_iter().map(|table| table.all_graphs(self.chance(50)))).unwrap()
    }
}
