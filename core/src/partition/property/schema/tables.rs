//! The partitions that a schema declares, and its record in the system graph.
//!
//! A table's definition follows from the schema and the layout alone, so only the schema is recorded.

use std::sync::Arc;

use oxrdf::NamedNode;
use xxhash_rust::xxh3::xxh3_64;

use super::{CLASS_COLUMN, GRAPH_COLUMN, SUBJECT_COLUMN, Schema, TableKind, TableSchema};
use crate::catalog::vocabulary::RECORDED_SCHEMA;
use crate::catalog::{Additions, Catalog, DdlLock, SystemTriple};
use crate::codec::{Id, NativeType, Node, SharedNode, Visibility};
use crate::partition::description::table_named;
use crate::partition::property::{ClassColumn, PropertyColumn, PropertyTable};
use crate::partition::{Metadata, Scope};
use crate::storage::{Column, ColumnType, ReadTxn, Table, WriteTxn};
use crate::{Error, Result};

impl TableSchema {
    /// The subject comes first, then the declared columns, then the class and the graph if it has them.
    fn partition(
        &self,
        catalog: &Catalog,
        mut id: impl FnMut(&NamedNode) -> Result<Id>,
    ) -> Result<PropertyTable> {
        let cell = catalog.codec.cells.column_type();
        let multi_valued = self.kind == TableKind::MultiValued;
        let mut columns = vec![Column::required(SUBJECT_COLUMN, cell)];
        let mut add = |column| {
            columns.push(column);
            columns.len() - 1
        };
        let mut properties = Vec::new();
        for declared in &self.columns {
            let kind = declared.native.map_or(cell, NativeType::column_type);
            let column = if multi_valued { Column::required } else { Column::optional };
            properties.push(PropertyColumn {
                column: add(column(&declared.name, kind)),
                predicate: id(&declared.property)?,
                native: declared.native,
            });
        }
        let class = self.class().map(id).transpose()?.map(|class| ClassColumn {
            column: add(Column::required(CLASS_COLUMN, ColumnType::Integer)),
            class,
        });
        let graph =
            self.all_graphs.then(|| add(Column::required(GRAPH_COLUMN, ColumnType::Integer)));

        let key: Vec<usize> =
            [0].into_iter().chain(graph).chain(multi_valued.then_some(1)).collect();
        let mut table = Table::new(&self.name, columns).with_key(key);
        let indexed = self.columns.iter().zip(1..).filter(|(declared, _)| declared.indexed);
        for column in indexed.map(|(_, column)| column).chain(graph) {
            // Two names of the user's could run together, or be too long for one of an engine's.
            let hash = xxh3_64([&*self.name, &table.columns[column].name].join("\0").as_bytes());
            table =
                table.with_index(format!("{}ix_{hash:016x}", catalog.settings.prefix()), [column]);
        }
        Ok(PropertyTable {
            scope: if self.all_graphs { Scope::AllGraphs } else { Scope::DefaultGraph },
            table,
            subject: 0,
            graph,
            properties,
            class,
            multi_valued,
            strict: self.strict,
            reified: false,
        })
    }
}

impl Schema {
    /// The schema that the statements of a system graph record.
    pub(in crate::partition) fn recorded_in(system: &[SystemTriple]) -> Result<Self> {
        let triples = system.iter().map(|triple| triple.each_ref().map(SharedNode::node));
        let ours: Vec<_> =
            triples.filter(|[subject, ..]| subject.text.starts_with(RECORDED_SCHEMA)).collect();
        Self::from_triples(&ours).map_err(|error| Error::corrupt(error.within("its schema")))
    }
}

impl Metadata {
    /// The schema's tables, each with its partition.
    pub(in crate::partition) fn declared_tables(
        &self,
    ) -> impl Iterator<Item = (&TableSchema, &PropertyTable)> {
        self.schema.tables.iter().zip(self.declared.iter().map(|table| &**table))
    }

    /// Takes the partitions of a schema whose terms are stored. The ids that the catalog had stay
    /// valid, but an operation from before does not know the new ones.
    pub(in crate::partition) fn adopt_schema(
        &mut self,
        txn: &dyn ReadTxn,
        schema: Schema,
    ) -> Result<()> {
        let mut terms = self.catalog.terms(Visibility::Uncommitted);
        let mut stored = |iri: &NamedNode| {
            let id = terms.id(txn, Node::iri(iri.as_str()))?;
            let lost = || Error::corrupt(format!("its schema's term {iri} is not stored"));
            terms.has_cell(id).then_some(id).ok_or_else(lost)
        };
        self.declared.clear();
        for table in &schema.tables {
            self.declared.push(Arc::new(table.partition(&self.catalog, &mut stored)?));
        }
        self.catalog.codec = terms.into_codec();
        self.catalog.has_schema = !schema.tables.is_empty();
        self.schema = Arc::new(schema);
        self.arrange();
        Ok(())
    }

    /// Records another schema. Its tables are the caller's to make, and the old one's to drop.
    pub(in crate::partition) fn record_schema(
        &mut self,
        txn: &mut dyn WriteTxn,
        ddl_lock: &mut DdlLock,
        schema: &Schema,
    ) -> Result<()> {
        self.catalog.require_unshared("have a schema, whose tables Jena would not read")?;
        for table in &schema.tables {
            if let Some(conflict) = self.name_conflict(txn, &table.name)? {
                return Err(Error::invalid(conflict).within(table_named(&table.name)));
            }
        }
        ddl_lock.acquire()?;
        let old: foldhash::HashSet<_> =
            self.schema.to_triples().into_iter().map(|[subject, ..]| subject).collect();
        for subject in old {
            self.catalog.system.remove(txn, &[subject.node()])?;
        }
        let mut additions = Additions::default();
        for [subject, predicate, object] in schema.to_triples() {
            additions.push(subject.node(), predicate.node().text, object.node());
        }
        self.catalog.system.add(txn, additions)?;
        self.adopt_schema(txn, schema.clone())?;
        // Other programs are let in, or kept out, by whether there is a schema.
        self.layout.admit_guests(txn, &self.catalog)?;
        self.catalog.stamp.advance(txn)
    }
}
