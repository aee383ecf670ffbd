//! The partitions that a schema declares, and its record in the system graph.

use std::sync::Arc;

use oxrdf::NamedNode;
use xxhash_rust::xxh3::xxh3_64;

use super::check::place;
use super::graph::RECORDED;
use super::{CLASS_COLUMN, GRAPH_COLUMN, SUBJECT_COLUMN, Schema, TableKind, TableSchema};
use crate::catalog::system::{self, Additions, Triple};
use crate::catalog::{
    Catalog, ClassColumn, Content, Critical, Part, PropertyColumn, PropertyTable, Scope,
};
use crate::codec::{Id, NativeType, Node, SharedNode, Terms};
use crate::storage::{Column, ColumnType, ReadTxn, Table, WriteTxn};
use crate::{Error, Result};

impl TableSchema {
    /// The subject comes first, then the declared columns, then the class and the graph if it has them.
    fn part(
        &self,
        catalog: &Catalog,
        mut id: impl FnMut(&NamedNode) -> Result<Id>,
    ) -> Result<Part> {
        let (cell, multi_valued) =
            (catalog.codec.column_type(), self.kind == TableKind::MultiValued);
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
        Ok(Part {
            scope: if self.all_graphs { Scope::AllGraphs } else { Scope::DefaultGraph },
            content: Content::Properties(PropertyTable {
                table,
                subject: 0,
                graph,
                properties,
                class,
                multi_valued,
                strict: self.strict,
                reified: false,
            }),
        })
    }
}

impl Schema {
    /// The schema that the statements of a system graph record.
    pub(in crate::catalog) fn recorded_in(system: &[Triple]) -> Result<Self> {
        let triples = system.iter().map(|triple| triple.each_ref().map(SharedNode::node));
        let ours: Vec<_> =
            triples.filter(|[subject, ..]| subject.text.starts_with(RECORDED)).collect();
        Self::from_triples(&ours).map_err(|error| Error::corrupt(error.within("its schema")))
    }
}

impl Catalog {
    /// Gives the catalog the partitions of a schema whose terms are stored. The ids that it had
    /// stay valid, but a [`Terms`] from before does not know the new ones.
    pub(in crate::catalog) fn adopt(&mut self, txn: &dyn ReadTxn, schema: Schema) -> Result<()> {
        let mut terms = Terms::new(&self.codec, false);
        let mut stored = |iri: &NamedNode| {
            let id = terms.id(txn, Node::iri(iri.as_str()))?;
            let lost = || Error::corrupt(format!("its schema's term {iri} is not stored"));
            terms.has_cell(id).then_some(id).ok_or_else(lost)
        };
        let parts = schema.tables.iter().map(|table| table.part(self, &mut stored).map(Arc::new));
        self.declared = parts.collect::<Result<_>>()?;
        (self.schema, self.codec) = (Arc::new(schema), terms.into_codec());
        self.arrange();
        Ok(())
    }

    /// Records another schema. Its tables are the caller's to make, and the old one's to drop.
    pub(crate) fn record_schema(
        self: &mut Arc<Self>,
        txn: &mut dyn WriteTxn,
        critical: &mut Critical,
        schema: &Schema,
    ) -> Result<()> {
        self.require_unshared("have a schema, whose tables Jena would not read")?;
        for table in &schema.tables {
            if let Some(conflict) = self.name_conflict(txn, &table.name)? {
                return Err(Error::invalid(conflict).within(place(&table.name)));
            }
        }
        critical.enter()?;
        let mut terms = Terms::new(&self.codec, false);
        let old: foldhash::HashSet<_> =
            self.schema.to_triples().into_iter().map(|[subject, ..]| subject).collect();
        for subject in old {
            system::remove(txn, &mut terms, &self.system, &[subject.node()])?;
        }
        let mut additions = Additions::default();
        for [subject, predicate, object] in schema.to_triples() {
            additions.push(subject.node(), predicate.node().text, object.node());
        }
        additions.write(txn, &mut Terms::new(&self.codec, false), &self.system)?;
        let catalog = Arc::make_mut(self);
        catalog.adopt(txn, schema.clone())?;
        catalog.admit_jena(txn)?;
        catalog.stamp.advance(txn)
    }
}
