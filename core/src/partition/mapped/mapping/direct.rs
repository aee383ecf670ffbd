//! A mapping from a database's own keys and types, with the names of the W3C Direct Mapping.

use oxrdf::NamedNode;

use super::bind::declared_datatype;
use super::naming::placeholder;
use super::{ColumnMapping, Mapping, TableMapping};
use crate::codec::TermCache;
use crate::codec::values::percent_encoded;
use crate::layout;
use crate::partition::Metadata;
use crate::storage::{Definition, ForeignKey, ReadTxn};
use crate::{Error, ErrorKind, Result};

/// The names of the tables of all stores in a database.
pub(super) fn tables_of_stores(txn: &dyn ReadTxn) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for prefix in layout::store_prefixes(txn)? {
        let metadata = Metadata::load(txn, &prefix, &TermCache::disabled())?;
        names.extend(metadata.tables().into_iter().map(|table| table.name.clone()));
    }
    Ok(names)
}

impl Mapping {
    /// A mapping of every table that belongs to no store.
    pub(crate) fn direct(txn: &dyn ReadTxn, base: &str) -> Result<Self> {
        // A name is appended to the base, and must be able to take a fragment.
        oxiri::Iri::parse(format!("{base}T#c")).map_err(|cause| {
            let context = format!("the base {base:?} must be an absolute IRI with no #");
            Error::caused(ErrorKind::Invalid, context, cause)
        })?;
        let ours = tables_of_stores(txn)?;
        let mut definitions = Vec::new();
        for name in txn.tables()?.iter().filter(|name| !ours.contains(name)) {
            definitions.extend(txn.define(name)?.filter(|definition| !definition.is_internal));
        }
        Self::new(definitions.iter().map(|definition| table(definition, &definitions, base)))
    }
}

fn table(definition: &Definition, all: &[Definition], base: &str) -> TableMapping {
    let name = |column: usize| definition.table.columns[column].name.as_str();
    let class = format!("{base}{}", percent_encoded(&definition.table.name));
    let property = |local: String| NamedNode::new_unchecked(format!("{class}#{local}"));
    let mut table =
        TableMapping::new(&definition.table.name).class(NamedNode::new_unchecked(&class));
    table = match definition.table.key[..] {
        [only] => {
            let only = name(only);
            table.template(format!("{class}/{}={}", percent_encoded(only), placeholder(only)))
        }
        ref key => table.key(key.iter().copied().map(name)),
    };
    for column in 0..definition.columns.len() {
        let literal = ColumnMapping::new(name(column), property(percent_encoded(name(column))));
        table = table.column(match declared_datatype(definition, column) {
            Some(datatype) => literal.datatype(datatype),
            None => literal,
        });
    }
    for key in &definition.foreign_keys {
        if let Some(columns) = in_key_order(key, all) {
            let names = key.columns.iter().map(|&(column, _)| percent_encoded(name(column)));
            let property = property(format!("ref-{}", Vec::from_iter(names).join(";")));
            let columns = columns.into_iter().map(name);
            table = table.column(ColumnMapping::reference(columns, property, &key.parent));
        }
    }
    table
}

/// The columns of a foreign key as its parent's key orders them. If it refers to other columns
/// than those, its values do not tell the name of a row.
fn in_key_order(key: &ForeignKey, all: &[Definition]) -> Option<Vec<usize>> {
    let parent = all.iter().map(|it| &it.table).find(|table| table.name == key.parent)?;
    let ours = |&theirs: &usize| {
        let mut columns = key.columns.iter();
        columns.find(|(_, name)| *name == parent.columns[theirs].name).map(|&(column, _)| column)
    };
    let columns: Vec<_> = parent.key.iter().map(ours).collect::<Option<_>>()?;
    (columns.len() == key.columns.len()).then_some(columns)
}
